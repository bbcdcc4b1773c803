#include "samplet/models/scores.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>

#include "samplet/models/transform.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// The continuous ranked probability score of a normal distribution is
/// deviation (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi)), with z = error / deviation.
double crps(double error, double deviation) {
  if (deviation == 0) return std::abs(error);
  const double z = error / deviation;
  return error * std::erf(z / std::numbers::sqrt2) +
         deviation * std::numbers::inv_sqrtpi * (std::numbers::sqrt2 * std::exp(-z * z / 2) - 1);
}

double normal_cdf(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

/// This is the closed form of Baran and Lerch (2015). The mean and the deviation are the
/// logarithm's.
double lognormal_crps(double value, double mean, double deviation) {
  if (deviation == 0) return std::abs(value - std::exp(mean));
  const double z = value > 0 ? (std::log(value) - mean) / deviation : -HUGE_VAL;
  return value * (2 * normal_cdf(z) - 1) -
         2 * std::exp(mean + deviation * deviation / 2) *
             (normal_cdf(z - deviation) - normal_cdf(-deviation / std::numbers::sqrt2));
}

void require_column(const Vectors& column, std::int64_t rows, const char* name) {
  if (column.columns == 1 && column.rows() == rows) return;
  throw InputError(fmt::format("expected {} x 1 {} on this rank, not {} x {}", rows, name,
                               column.rows(), column.columns));
}

}  // namespace

Vectors observed_deviation(MPI_Comm comm, Vectors deviation, const Model& model,
                           const Observations& observations, const Vectors& site_noise) {
  return collectively(comm, [&] {
    const bool per_site = site_noise.columns > 0;
    if (deviation.columns > 0) {
      require_column(deviation, deviation.rows(), "deviations");
      if (per_site) require_column(site_noise, deviation.rows(), "noise variances");
    }
    const std::vector<double>& observed = observations.noise.values;
    const double total = global_sum(comm, std::accumulate(observed.begin(), observed.end(), 0.0));
    const std::int64_t count = global_sum(comm, observations.points.rows());
    const double average = count > 0 ? total / static_cast<double>(count) : 0;
    for (std::int64_t i = 0; i < deviation.rows(); ++i) {
      const double own = per_site && !std::isnan(site_noise(i)) ? site_noise(i) : average;
      deviation(i) = std::sqrt(deviation(i) * deviation(i) + model.noise + own);
    }
    return std::move(deviation);
  });
}

Scores score(MPI_Comm comm, const Vectors& values, const Vectors& mean, const Vectors& deviation,
             ValueTransform transform) {
  return collectively(comm, [&] {
    const bool with_deviation = on_any_rank(comm, deviation.columns > 0);
    if (values.columns > 0) require_column(values, mean.rows(), "values");
    require_column(mean, mean.rows(), "means");
    if (with_deviation) require_column(deviation, mean.rows(), "deviations");

    const bool logs = transform == ValueTransform::log;
    if (logs && !with_deviation) throw InputError("scores after a transform need the deviations");
    const auto back = [logs](double x) { return logs ? std::exp(x) : x; };

    std::array<double, 6> sums{};
    auto& [count, absolute, square, ranked, covered, interval] = sums;
    for (std::int64_t i = 0; i < values.rows(); ++i) {
      if (std::isnan(values(i)) || std::isnan(mean(i))) continue;
      const double error = values(i) - back(mean(i) + (logs ? deviation(i) * deviation(i) / 2 : 0));
      count += 1;
      absolute += std::abs(error);
      square += error * error;
      if (!with_deviation) continue;
      ranked += logs ? lognormal_crps(values(i), mean(i), deviation(i)) : crps(error, deviation(i));
      const double lower = back(mean(i) - normal_quantile_975 * deviation(i));
      const double upper = back(mean(i) + normal_quantile_975 * deviation(i));
      const double outside = std::max({0.0, lower - values(i), values(i) - upper});
      covered += outside == 0 ? 1 : 0;
      interval += upper - lower + 2 / 0.05 * outside;
    }
    all_reduce(comm, std::span(sums), MPI_SUM);

    Scores scores{static_cast<std::int64_t>(count), absolute / count, std::sqrt(square / count)};
    if (with_deviation && count > 0) {
      scores.crps = ranked / count;
      scores.coverage = covered / count;
      scores.interval_score = interval / count;
    }
    return scores;
  });
}

}  // namespace samplet
