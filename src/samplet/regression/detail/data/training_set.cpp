#include "samplet/regression/detail/data/training_set.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/geometry/detail/same_sites.hpp"
#include "samplet/kernels/detail/factors.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/regression/detail/data/value_checks.hpp"
#include "samplet/regression/detail/response/densities.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

void require_consistent(MPI_Comm comm, const Observations& given, const ProcessModel& model) {
  const std::int64_t rows = given.points.rows();
  for (const Vectors* member : {&given.points, &given.noise, &given.covariates}) {
    if (global_max(comm, member->columns) != member->columns) {
      throw InputError("the ranks disagree on the observations' numbers of columns");
    }
    if (member->columns > 0 && member->rows() != rows) {
      throw InputError("the noise and the covariates need one row per point");
    }
  }
  if (given.values.columns != 1 || given.values.rows() != rows || given.noise.columns > 1 ||
      (!given.lines.empty() && std::ssize(given.lines) != rows)) {
    throw InputError("each point takes one value, and at most one noise variance and line");
  }
  if (!std::ranges::all_of(given.values.values, [](double x) { return std::isfinite(x); })) {
    throw InputError("an observed value is not finite");
  }
  if (!model.is_gaussian()) {
    require_responses(comm, model, given.values, given.noise, given.lines);
    if (std::ranges::any_of(given.noise.values, [](double x) { return std::isnan(x); }))
      throw InputError("the trials or the exposure of an observation is missing");
  }
  for (std::int64_t i = 0; i < given.noise.rows(); ++i) {
    if (std::isfinite(given.noise(i)) && given.noise(i) >= 0) continue;
    const std::string place = given.lines.empty() ? "" : fmt::format(" on line {}", given.lines[i]);
    throw InputError(fmt::format("the noise{} is {}, but a variance is finite and at least 0",
                                 place, given.noise(i)));
  }
  if (global_sum(comm, rows) == 0) throw InputError("there are no observations");
}

void take_logarithms(MPI_Comm comm, const std::vector<std::int64_t>& lines, Vectors& values) {
  require_of_rows(
      comm, values.rows(), lines, [&](std::int64_t i) { return values(i) > 0; },
      "transform: log needs values above 0",
      "remove those rows, or replace the values, such as by half the detection limit");
  for (double& value : values.values) value = std::log(value);
}

/// Pulls in what lies over four standard deviations from the mean, until nothing does.
void winsorise(Data& data) {
  constexpr int most_passes = 40;
  const auto count = static_cast<double>(data.count);
  std::vector<double>& values = data.values.values;
  for (int pass = 0; pass < most_passes; ++pass) {
    const double mean =
        global_sum(data.comm, std::accumulate(values.begin(), values.end(), 0.0)) / count;
    double square = 0;
    for (const double value : values) square += (value - mean) * (value - mean);
    const double reach = 4 * std::sqrt(global_sum(data.comm, square) / count);
    const auto is_far = [&](double value) { return std::abs(value - mean) > 1.25 * reach; };
    if (!on_any_rank(data.comm, std::ranges::any_of(values, is_far))) return;
    for (double& value : values) value = std::clamp(value, mean - reach, mean + reach);
  }
}

/// Moves the values and their sizes to the responses, and puts first guesses of the latent field
/// in their place. The offsets are still those guesses.
void take_responses(const ProcessModel& model, Data& data) {
  const auto density = density_of(model);
  const Vectors sizes = std::exchange(data.noise, Vectors(data.values.rows(), 1));
  data.responses = Vectors(data.values.rows(), response_columns);
  for (std::int64_t i = 0; i < data.values.rows(); ++i) {
    const Response y{data.values(i), sizes.columns > 0 ? sizes(i) : 1};
    data.responses(i, response_value) = y.value;
    data.responses(i, response_size) = y.size;
    data.values(i) = density->start(y);
    data.noise(i) = 1 / density->information(y.size, data.values(i));
  }
  if (!density->is_log_concave()) winsorise(data);
  for (std::int64_t i = 0; i < data.values.rows(); ++i)
    data.responses(i, response_offset) = data.values(i);
}

struct Repeats {
  std::vector<bool> has_twin;
  std::vector<bool> is_later;  ///< than a twin
};

/// Looks only among the observations without noise.
Repeats find_repeats(MPI_Comm comm, const Observations& given, const Points& points) {
  const std::int64_t first = first_global_row(comm, points.rows());
  const bool by_line = on_any_rank(comm, !given.lines.empty());
  std::vector<std::int64_t> rows;
  std::vector<SiteRecord> records;
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    if (given.noise.columns > 0 && given.noise(i) > 0) continue;
    SiteRecord record = site_record(points, i);
    record.number = given.lines.empty() ? first + i + 1 : given.lines[i];
    record.data[0] = given.values(i);
    for (int c = 0; c < given.covariates.columns; ++c) {
      record.data[1] += given.covariates(i, c) * std::log(c + 2.0);
    }
    records.push_back(record);
    rows.push_back(i);
  }
  const std::vector<SiteRecord> earliest = find_same_sites(comm, records, records);
  Repeats repeats{std::vector<bool>(points.rows()), std::vector<bool>(points.rows())};
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (earliest[k].count > 1 && earliest[k].data != records[k].data) {
      const std::string conflict =
          earliest[k].data[0] == records[k].data[0]
              ? "covariates"
              : fmt::format("values, {} and {}", earliest[k].data[0], records[k].data[0]);
      throw InputError(fmt::format(
          "{} {} and {} have the same site but different {}, which is impossible without noise: "
          "give a noise above 0, or fit it",
          by_line ? "lines" : "rows", earliest[k].number, records[k].number, conflict));
    }
    repeats.has_twin[rows[k]] = earliest[k].count > 1;
    repeats.is_later[rows[k]] = earliest[k].number != records[k].number;
  }
  return repeats;
}

}  // namespace

TrainingSet::TrainingSet(MPI_Comm comm, const Observations& observations, const ProcessModel& model)
    : offset(model.trend() == Trend::known ? model.known_mean() : 0),
      given_values(observations.values) {
  model.validate(observations.points.columns);
  require_consistent(comm, observations, model);
  const Points points = embed(observations.points, model.geometry());
  has_time = model.has_time();
  if (model.transform() == ValueTransform::log)
    take_logarithms(comm, observations.lines, given_values);

  const std::int64_t rows = points.rows();
  const Repeats repeats = model.is_gaussian() && model.noise() == 0
                              ? find_repeats(comm, observations, points)
                              : Repeats{std::vector<bool>(rows), std::vector<bool>(rows)};
  std::vector<std::int64_t> kept;
  for (std::int64_t i = 0; i < rows; ++i) {
    single_rows.push_back(repeats.has_twin[i] ? -1 : std::ssize(kept));
    if (!repeats.is_later[i]) kept.push_back(i);
  }
  data.comm = comm;
  data.count = global_sum<std::int64_t>(comm, std::ssize(kept));
  data.points = rows_at(points, kept);
  data.values = rows_at(given_values, kept);
  data.noise = rows_at(observations.noise, kept);
  if (!model.is_gaussian()) take_responses(model, data);

  const Vectors covariates = rows_at(observations.covariates, kept);
  trend = TrendTerms(comm, model.trend(), data.points, covariates, observations.covariate_names);
  data.terms = trend.at(data.points, covariates);
  for (double& value : data.values.values) value -= offset;
  removed_trend = Vectors(trend.count(), 1);
  for (int pass = 0; pass < 2; ++pass) {
    const Vectors part =
        scaled(inner_products(comm, data.terms, data.values), 1 / static_cast<double>(data.count));
    add_product(data.values, data.terms, part, -1);
    add_to(removed_trend, part);
  }
  for (std::int64_t i = 0; i < data.responses.rows(); ++i)
    data.responses(i, response_offset) -= data.values(i);
}

Kernel sum_of_kernels(const Frame& frame, const ProcessModel& model, double unit) {
  // A factor that all summands share is evaluated only once.
  const std::optional<LocalDeviation>& local = model.kernel()[0].local();
  if (local && !local->is_unknown() &&
      std::ranges::all_of(model.kernel(), [&](const Summand& s) { return s.local() == local; })) {
    ProcessModel plain = model;
    for (Summand& summand : plain.kernel()) summand.set_local(std::nullopt);
    return times_local(sum_of_kernels(frame, plain, unit), *local, frame.to_points());
  }
  Kernel sum = frame.kernel(model.kernel()[0], unit);
  for (std::size_t s = 1; s < model.kernel().size(); ++s) {
    sum = sum + frame.kernel(model.kernel()[s], unit);
  }
  return sum;
}

Problem::Problem(const Data& unscaled, const Frame& frame, const ProcessModel& model)
    : unit(prior_variance(model, unscaled)),
      is_stationary(model.is_stationary()),
      is_built_in(detail::is_built_in(model)),
      is_on_sphere(model.geometry() == Geometry::lonlat),
      data{unscaled.comm,
           unscaled.count,
           frame.apply(unscaled.points),
           scaled(unscaled.values, 1 / std::sqrt(unit)),
           scaled(unscaled.noise, 1 / unit),
           unscaled.terms,
           unscaled.responses},
      kernel(sum_of_kernels(frame, model, unit)),
      noise(model.is_gaussian() ? model.noise() / unit : 0) {
  for (const Summand& summand : model.kernel()) summands.push_back(frame.round(summand, unit));
  cap_noise();
}

void Problem::cap_noise() {
  if (data.noise.columns == 0) return;
  constexpr double widest_noise_range = 1e8;
  std::array<double, 2> least{HUGE_VAL, HUGE_VAL};
  for (std::int64_t i = 0; i < data.noise.rows(); ++i)
    least = {std::min(least[0], noise_at(i)), std::min(least[1], -noise_at(i))};
  all_reduce(data.comm, std::span(least), MPI_MIN);
  const double cap = widest_noise_range * std::max(1.0, least[0]);
  noise_cap = -least[1] > cap ? cap : HUGE_VAL;
}

Vectors Problem::capped_noise() const {
  Vectors result(data.points.rows(), 1);
  for (std::int64_t i = 0; i < result.rows(); ++i) result(i) = capped_noise_at(i);
  return result;
}

Vectors Problem::prior_at(const Points& points) const {
  return is_stationary ? Vectors(std::vector(points.rows(), 1.0)) : kernel_diagonal(kernel, points);
}

Vectors Problem::damping() const {
  Vectors result(data.points.rows(), 1);
  for (std::int64_t i = 0; i < result.rows(); ++i) result(i) = damping_at(i);
  return result;
}

Vectors Problem::noise_per_point() const {
  Vectors result(data.points.rows(), 1);
  for (std::int64_t i = 0; i < result.rows(); ++i) result(i) = noise_at(i);
  return result;
}

}  // namespace samplet::detail
