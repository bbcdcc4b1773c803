#include "samplet/tasks/detail/regression/fit_checkpoint.hpp"

#include <fmt/core.h>

#include <bit>
#include <fstream>
#include <sstream>

#include "samplet/io/detail/output/staged_file.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

constexpr std::uintmax_t largest_file = 1 << 24;

std::string line_of(const FitStep& step) {
  std::string line = fmt::format("{} {} {} {}", step.iteration, step.points, step.log_likelihood,
                                 step.model.noise);
  for (const Covariance& summand : step.model.kernel) {
    const auto& lengths = summand.length_scale.values;
    line += fmt::format(" {} {} {} {}", summand.variance, summand.smoothness, summand.angle,
                        lengths.size());
    for (const double length : lengths) line += fmt::format(" {}", length);
  }
  return line + "\n";
}

/// `step` brings what a line does not hold, such as the families.
bool read_step(std::istream& text, FitStep& step) {
  text >> step.iteration >> step.points >> step.log_likelihood >> step.model.noise;
  for (Covariance& summand : step.model.kernel) {
    int count = 0;
    text >> summand.variance >> summand.smoothness >> summand.angle >> count;
    if (count < 1 || count > max_dimension) return false;
    summand.length_scale.values.resize(count);
    for (double& length : summand.length_scale.values) text >> length;
  }
  return text.get() == '\n';
}

/// The same on any number of ranks.
std::uint64_t fingerprint(MPI_Comm comm, const Observations& given, const Model& start,
                          const FitOptions& options) {
  std::string setup =
      line_of({0, 0, 0, start}) +
      fmt::format("{} {} {} {} {} {} {} {}", static_cast<int>(start.trend), start.known_mean,
                  static_cast<int>(start.geometry), options.variance, options.length_scale,
                  options.noise, options.smoothness, options.angle);
  for (const Covariance& summand : start.kernel) {
    setup += std::to_string(static_cast<int>(summand.family));
  }
  const std::int64_t first = first_global_row(comm, given.points.rows());
  std::uint64_t sum = 0;
  std::uint64_t member = 0;
  for (const Vectors* rows : {&given.points, &given.values, &given.noise, &given.covariates}) {
    const Random hash(++member, setup.c_str());
    for (std::size_t i = 0; i < rows->values.size(); ++i) {
      sum += hash.bits(first * rows->columns + i, std::bit_cast<std::uint64_t>(rows->values[i]));
    }
  }
  return global_sum(comm, sum);
}

std::string contents(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::file_size(path, error) > largest_file || error) return "";
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

}  // namespace

FitCheckpoint::FitCheckpoint(MPI_Comm comm, std::filesystem::path path,
                             const Observations& observations, const Model& start,
                             const FitOptions& options)
    : comm_(comm),
      path_(std::move(path)),
      heading_(
          fmt::format("samplet fit {:016x}\n", fingerprint(comm, observations, start, options))) {
  std::string saved = rank_of(comm) == 0 ? contents(path_) : "";
  broadcast(comm, saved);
  if (!saved.starts_with(heading_)) {
    if (!saved.empty()) log_info(path_.string() + " is of another fit, so this one starts afresh");
    return;
  }
  std::istringstream text(saved.substr(heading_.size()));
  for (FitStep step{0, 0, 0, start}; read_step(text, step);) steps_.push_back(step);
}

void FitCheckpoint::add(const FitStep& step) {
  steps_.push_back(step);
  std::string text = heading_;
  for (const FitStep& saved : steps_) text += line_of(saved);
  StagedFile file(comm_, path_);
  file.append(rank_of(comm_) == 0 ? text : "");
  file.publish();
}

void FitCheckpoint::remove() const {
  std::error_code ignored;  // A file that stays does no harm.
  if (rank_of(comm_) == 0) std::filesystem::remove(path_, ignored);
}

}  // namespace samplet::detail
