#include "samplet/tasks/detail/regression/prediction_output.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <iterator>
#include <numbers>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {
namespace {

constexpr double normal_quantile_975 = 1.959963984540054;

/// The continuous ranked probability score of a normal distribution.
double crps(double error, double deviation) {
  if (deviation == 0) return std::abs(error);
  const double z = error / deviation;
  return error * std::erf(z / std::numbers::sqrt2) +
         deviation * std::numbers::inv_sqrtpi * (std::numbers::sqrt2 * std::exp(-z * z / 2) - 1);
}

std::string csv_cell(const std::string& name) {
  if (name.find_first_of(",\"\r\n") == std::string::npos) return name;
  std::string quoted = "\"";
  for (const char c : name) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace

void report_scores(Run& run, const std::string& path, const Vectors& values, const Vectors& mean,
                   const Vectors& deviation) {
  std::array<double, 5> sums{};
  auto& [count, absolute, square, ranked, covered] = sums;
  for (std::int64_t i = 0; i < values.rows(); ++i) {
    if (std::isnan(values(i))) continue;
    const double error = values(i) - mean(i);
    count += 1;
    absolute += std::abs(error);
    square += error * error;
    if (deviation.columns == 0) continue;
    ranked += crps(error, deviation(i));
    covered += std::abs(error) <= normal_quantile_975 * deviation(i) ? 1 : 0;
  }
  all_reduce(run.comm, std::span(sums), MPI_SUM);
  if (count == 0) return;

  std::string row;
  const auto report = [&](const char* name, const char* title, double score) {
    run.result.set_attribute(path, name, score);
    row += fmt::format("{}{} {:.4g}", row.empty() ? "" : ", ", title, score);
  };
  run.result.set_attribute(path, "scored_sites", static_cast<std::int64_t>(count));
  report("mae", "MAE", absolute / count);
  report("rmse", "RMSE", std::sqrt(square / count));
  if (deviation.columns > 0) {
    report("crps", "CRPS", ranked / count);
    report("coverage", "95 % coverage", covered / count);
  }
  run.summary.push_back({path.substr(1) + " scores", row});
}

void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks) {
  std::string heading;
  for (const std::string& name : names) heading += csv_cell(name) + ",";
  heading.back() = '\n';
  file.append(rank_of(comm) == 0 ? heading : "");

  constexpr std::int64_t rows_at_once = 1 << 18;
  const std::int64_t rows = blocks[0]->rows();
  const auto offsets = rank_offsets(comm, rows);
  const std::int64_t mine = offsets[rank_of(comm)];
  for (std::int64_t start = 0; start < offsets.back(); start += rows_at_once) {
    std::string text;
    const std::int64_t last = std::min(rows, start + rows_at_once - mine);
    for (std::int64_t i = std::max<std::int64_t>(0, start - mine); i < last; ++i) {
      for (const Vectors* block : blocks) {
        for (int c = 0; c < block->columns; ++c) {
          fmt::format_to(std::back_inserter(text), "{},", (*block)(i, c));
        }
      }
      text.back() = '\n';
    }
    file.append(text);
  }
}

void write_transposed(Run& run, const std::string& path, const Vectors& columns) {
  const auto offsets = rank_offsets(run.comm, columns.rows());
  run.result.create<double>(path, {columns.columns, offsets.back()});
  for (int c = 0; c < columns.columns; ++c) {
    run.result.write_at<double>(path, c * offsets.back() + offsets[rank_of(run.comm)],
                                column_range(columns, c, 1).values);
  }
}

}  // namespace samplet::detail
