#include "samplet/io/store.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <fstream>
#include <sstream>

#include "samplet/io/staged_file.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/fit/fit.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A step takes one short line, so a file above 16 MiB is no checkpoint, and is not read.
constexpr std::uintmax_t largest_file = 1 << 24;

// A model that a Model can hold keeps the lines of the first release. Any other lists its
// parameters.

std::string plain_line(const FitStep& step) {
  std::string line = fmt::format("{} {} {} {}", step.iteration, step.points, step.log_likelihood,
                                 step.model.noise);
  for (const Covariance& summand : step.model.kernel) {
    const auto& lengths = summand.length_scale.values;
    line += fmt::format(" {} {} {} {}", summand.variance, summand.smoothness, summand.angle,
                        lengths.size());
    for (const double length : lengths) line += fmt::format(" {}", length);
  }
  // These come last, and only if needed, so that the lines of other models keep their first format.
  const auto needs_more = [](const Covariance& c) {
    return c.pitch != 0 || c.roll != 0 || c.time_scale != 0;
  };
  if (std::ranges::any_of(step.model.kernel, needs_more)) {
    for (const Covariance& c : step.model.kernel)
      line += fmt::format(" {} {} {}", c.pitch, c.roll, c.time_scale);
  }
  return line + "\n";
}

/// A line does not hold the families or the trend, so `step` must come with them.
bool read_plain_step(std::istream& text, FitStep& step) {
  text >> step.iteration >> step.points >> step.log_likelihood >> step.model.noise;
  for (Covariance& summand : step.model.kernel) {
    int count = 0;
    text >> summand.variance >> summand.smoothness >> summand.angle >> count;
    if (count < 1 || count > max_dimension) return false;
    summand.length_scale.values.resize(count);
    for (double& length : summand.length_scale.values) text >> length;
  }
  const bool has_more = text.peek() == ' ';
  for (Covariance& summand : step.model.kernel) {
    summand.pitch = summand.roll = summand.time_scale = 0;
    if (has_more) text >> summand.pitch >> summand.roll >> summand.time_scale;
  }
  return text.get() == '\n';
}

bool is_plain(const ProcessModel& model) { return !model.to_model().kernel.empty(); }

std::string line_of(const Iterate& step) {
  if (is_plain(step.model)) return plain_line(plain_step(step));
  std::string line = fmt::format("{} {} {} {}", step.iteration, step.points, step.log_likelihood,
                                 step.model.noise());
  for (const Summand& summand : step.model.kernel()) {
    for (const KernelParameter& parameter : summand.parameters()) {
      line += fmt::format(" {}", parameter.values().size());
      for (const double value : parameter.values()) line += fmt::format(" {}", value);
    }
  }
  return line + "\n";
}

bool read_step(std::istream& text, Iterate& step) {
  if (is_plain(step.model)) {
    FitStep plain = plain_step(step);
    if (!read_plain_step(text, plain)) return false;
    step = {plain.points, plain.iteration, plain.log_likelihood, plain.model};
    return true;
  }
  double noise = 0;
  text >> step.iteration >> step.points >> step.log_likelihood >> noise;
  step.model.set_noise(noise);
  for (Summand& summand : step.model.kernel()) {
    for (const KernelParameter& parameter : KernelParameters(summand.parameters())) {
      std::size_t count = 0;
      text >> count;
      // Only lengths and angles change their number.
      if (count < 1 || count > parameter.values().size() + max_dimension) return false;
      std::vector<double> values(count);
      for (double& value : values) text >> value;
      summand.set(parameter.name(), std::move(values));
    }
  }
  return text.get() == '\n';
}

/// Hashes all that defines the fit, alike on any number of ranks. Files of earlier releases are
/// recognised only while this stays as it is.
std::uint64_t fingerprint(MPI_Comm comm, const Observations& given, const ProcessModel& whole,
                          const FitOptions& options) {
  const Model start = whole.to_model();
  std::string setup =
      line_of({0, 0, 0, whole}) +
      fmt::format("{} {} {} {} {} {} {} {}", static_cast<int>(start.trend), start.known_mean,
                  static_cast<int>(start.geometry), options.variance, options.length_scale,
                  options.noise, options.smoothness, options.angle);
  for (const Covariance& summand : start.kernel) {
    setup += std::to_string(static_cast<int>(summand.family));
    if (summand.time_scale != 0) setup += fmt::format(" {}", options.time_scale);
  }
  if (start.transform == ValueTransform::log) setup += " log";
  if (!whole.is_gaussian()) setup += whole.describe();
  if (whole.fit_method() == FitMethod::reml) setup += " reml";
  if (!is_plain(whole)) setup += whole.describe() + fmt::format(" {}", options.time_scale);
  for (const Summand& summand : whole.kernel()) {
    for (const KernelParameter& parameter : summand.parameters()) {
      if (parameter.is_fitted() && !parameter.is_unknown()) setup += " " + parameter.name();
    }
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

std::vector<Iterate> read_steps(MPI_Comm comm, const std::filesystem::path& path,
                                const std::string& heading, const ProcessModel& start) {
  std::string saved = rank_of(comm) == 0 ? contents(path) : "";
  broadcast(comm, saved);
  if (!saved.starts_with(heading)) {
    if (!saved.empty()) log_info(path.string() + " is of another fit, so this one starts afresh");
    return {};
  }
  std::vector<Iterate> steps;
  std::istringstream text(saved.substr(heading.size()));
  for (Iterate step{0, 0, 0, start}; read_step(text, step);) steps.push_back(step);
  return steps;
}

void write_steps(MPI_Comm comm, const std::filesystem::path& path, std::string text,
                 const std::vector<Iterate>& steps) {
  for (const Iterate& step : steps) text += line_of(step);
  StagedFile file(comm, path);
  file.append(rank_of(comm) == 0 ? text : "");
  file.publish();
}

}  // namespace

FittedModel fit_process(MPI_Comm comm, const std::filesystem::path& checkpoint,
                        const Observations& observations, const ProcessModel& start,
                        const FitOptions& options, const Accuracy& accuracy) {
  return collectively(comm, [&] {
    const std::string heading =
        fmt::format("samplet fit {:016x}\n", fingerprint(comm, observations, start, options));
    std::vector<Iterate> steps = read_steps(comm, checkpoint, heading, start);
    Resumption saving{[&](const Iterate& step) {
      steps.push_back(step);
      write_steps(comm, checkpoint, heading, steps);
    }};
    if (!steps.empty()) {
      saving.from = steps.back();
      log_info(fmt::format("resuming the fit after iteration {}", steps.back().iteration));
    }
    const FittedModel found = fit(comm, observations, start, options, accuracy, {}, saving);
    std::vector<FitStep> all(steps.size());
    std::ranges::transform(steps, all.begin(), plain_step);
    return FittedModel(found.model(), found.iterations(), found.warnings(), found.estimates(), all);
  });
}

CheckpointedFit fit_with_checkpoint(MPI_Comm comm, const std::filesystem::path& checkpoint,
                                    const Observations& observations, const Model& start,
                                    const FitOptions& options, const Accuracy& accuracy) {
  return collectively(comm, [&] {
    const FittedModel found = fit_process(comm, checkpoint, observations, start, options, accuracy);
    return CheckpointedFit{plain_report(found), found.steps()};
  });
}

}  // namespace samplet
