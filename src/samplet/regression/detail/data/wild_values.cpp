#include "samplet/regression/detail/data/wild_values.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/quantile.hpp"

namespace samplet::detail {
namespace {

double median_of(MPI_Comm comm, std::vector<double> values) {
  const auto negative = static_cast<double>(global_sum<std::int64_t>(
      comm, std::ranges::count_if(values, [](double x) { return x < 0; })));
  const auto total = static_cast<double>(global_sum<std::int64_t>(comm, std::ssize(values)));
  // A quantile takes negative values for 0.
  const double sign = 2 * negative > total ? -1 : 1;
  for (double& value : values) value *= sign;
  return sign * quantile(comm, std::move(values), 0.5);
}

}  // namespace

std::optional<std::string> wild_value_warning(const TrainingSet& training,
                                              const Observations& observations, double variance,
                                              double ratio) {
  MPI_Comm comm = training.data.comm;
  const std::vector<double>& values = training.given_values.values;
  const double median = median_of(comm, values);
  std::vector<double> distances(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) distances[i] = std::abs(values[i] - median);
  const double spread = quantile(comm, distances, 0.9);
  if (spread == 0 && variance == 0) return std::nullopt;

  struct Found {
    double size = 0;
    double value = 0;
    std::int64_t line = 0;
  } worst;
  const std::int64_t first = first_global_row(comm, std::ssize(values));
  for (std::int64_t i = 0; i < std::ssize(values); ++i) {
    // A rare class may explain a value that stands out among the others.
    const std::int64_t row = training.single_rows[i];
    const double distance =
        row < 0 ? distances[i] : std::min(distances[i], std::abs(training.data.values(row)));
    const double own = observations.noise.columns > 0 ? observations.noise(i) : 0;
    const double size = distance / std::max(spread, std::sqrt(variance + own));
    if (size <= worst.size) continue;
    worst = {size, observations.values(i),
             observations.lines.empty() ? first + i + 1 : observations.lines[i]};
  }
  worst = std::ranges::max(all_gather(comm, worst), {}, &Found::size);
  if (worst.size <= ratio) return std::nullopt;
  return fmt::format(
      "the value {:.6g} on {} {} lies {:.2g} times as far out as the others, and dominates the "
      "result: correct or remove it, or try transform: log for skewed values",
      worst.value, on_any_rank(comm, !observations.lines.empty()) ? "line" : "row", worst.line,
      worst.size);
}

}  // namespace samplet::detail
