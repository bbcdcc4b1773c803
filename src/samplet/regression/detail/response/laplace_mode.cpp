#include "samplet/regression/detail/response/laplace_mode.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Collective. Returns the largest entry of |a - b|, or NaN if there is one.
double largest_difference(MPI_Comm comm, const Vectors& a, const Vectors& b) {
  double largest = 0;
  for (std::int64_t i = 0; i < a.rows(); ++i) raise_to(largest, std::abs(a(i) - b(i)));
  return global_max(comm, largest);
}

/// One event among all the points leaves a variance of about their number.
void require_finite_mean(const Kriging& kriging) {
  const Problem& problem = kriging.problem();
  const Vectors& covariance = kriging.trend_covariance();
  const double most = 100 * static_cast<double>(problem.data.count) * std::max(1.0, problem.unit);
  for (int j = 0; j < covariance.columns; ++j) {
    if (covariance(j, j) * problem.unit <= most) continue;
    throw NumericalError(
        "a coefficient of the mean grows without bound, since the values are all at one end of "
        "their range, everywhere or in a class or past some value of a covariate: merge that class "
        "with another, leave the covariate out, or give the mean as a number");
  }
}

}  // namespace

LaplaceMode::LaplaceMode(Problem& problem, const ProcessModel& model, Vectors start)
    : problem_(problem), density_(density_of(model)), latent_(std::move(start)) {
  if (latent_.columns == 0) {
    latent_ = column_range(problem.data.responses, response_offset, 1);
    add_to(latent_, problem.data.values, std::sqrt(problem.unit));
  }
  linearise(1);
}

// Together, the points at the least curvature tell 1e-4 as much as the prior does.
double LaplaceMode::noise_at(const Density& density, std::int64_t row, double latent) const {
  const double least =
      density.is_log_concave()
          ? 1e-4 / (static_cast<double>(problem_.data.count) * std::max(1.0, problem_.unit))
          : density.least_curvature();
  return 1 / std::max(least, density.slopes(response_at(problem_.data, row), latent).curvature);
}

void LaplaceMode::linearise(double caution) {
  Data& data = problem_.data;
  const double deviation = std::sqrt(problem_.unit);
  for (std::int64_t i = 0; i < latent_.rows(); ++i) {
    const Response y = response_at(data, i);
    const double f = latent_(i);
    const double noise =
        1 / std::max(1 / noise_at(*density_, i, f), caution * density_->safe_curvature(y, f));
    const double value = f + noise * density_->slopes(y, f).gradient;
    data.values(i) = (value - data.responses(i, response_offset)) / deviation;
    data.noise(i) = noise / problem_.unit;
  }
  problem_.cap_noise();
  expanded_at_ = latent_;
}

void LaplaceMode::solve(AdaptiveKriging& kriging, bool may_keep_factor) {
  const Data& data = problem_.data;
  bool keeps_factor = false;
  if (factor_noise_.columns > 0) {
    double change = 1;
    for (std::int64_t i = 0; i < data.noise.rows(); ++i)
      change =
          std::max({change, data.noise(i) / factor_noise_(i), factor_noise_(i) / data.noise(i)});
    keeps_factor = may_keep_factor && global_max(data.comm, change) <= largest_stale_noise_ratio;
    kriging.renew_data(keeps_factor);
  }
  if (!keeps_factor) factor_noise_ = data.noise;
  kriging.run([](const Kriging&) { return std::optional<Miss>(); });
  const Weights& weights = kriging.current().weights();
  for (std::int64_t i = 0; i < latent_.rows(); ++i) {
    const double fitted = data.values(i) - data.noise(i) * weights.alpha(i) - weights.residual(i);
    latent_(i) = data.responses(i, response_offset) + std::sqrt(problem_.unit) * fitted;
  }
}

// On the scale of these links, a step of 1 changes a curvature by at most the factor e. So a step
// that is nowhere longer than 1.5 always climbs. Clipping each point alone is quicker, but has no
// such guarantee.
void LaplaceMode::shorten_step(const Vectors& from, bool keeps_direction) {
  const double share =
      keeps_direction ? std::min(1.0, 1.5 / largest_difference(problem_.data.comm, latent_, from))
                      : 1;
  for (std::int64_t i = 0; i < latent_.rows(); ++i) {
    const double start = density_->start(response_at(problem_.data, i));
    const double reach = std::max(2.0, std::abs(from(i) - start) / 2);
    latent_(i) = from(i) + std::clamp(share * (latent_(i) - from(i)), -reach, reach);
  }
}

void LaplaceMode::find(AdaptiveKriging& kriging, double tolerance) {
  MPI_Comm comm = problem_.data.comm;
  const bool is_concave = density_->is_log_concave();
  // With outliers the steps shrink only by a steady factor, so they must get smaller.
  const double scale = is_concave ? 1 : 0.1 / std::sqrt(density_->information(1, 0));
  const double enough =
      tolerance * std::max(newton_share * scale, deviation_floor * std::sqrt(problem_.unit) / 4);
  const bool was_verbose = kriging.verbose;
  double caution = is_concave ? 0 : 1;
  double best = -HUGE_VAL;
  for (int step = 1; step <= most_newton_steps; ++step) {
    const Vectors from = latent_;
    solve(kriging, true);
    const double change = largest_difference(comm, latent_, from);
    if (was_verbose)
      log_info(fmt::format("Newton step {} moves the latent field by {:.2g}", step, change));
    kriging.verbose = was_verbose && change <= enough && caution == 0;
    if (!std::isfinite(change)) break;
    if (is_concave) require_finite_mean(kriging.current());
    if (change <= enough && caution == 0) return;
    if (is_concave) {
      shorten_step(from, step > clipped_newton_steps);
    } else if (const double height = log_posterior(kriging.current());
               caution < 1 && height < best - 1e-3 - 1e-7 * std::abs(best)) {
      latent_ = from;
      caution = 1;
    } else {
      best = height;
      caution = caution > 0.1 && change > enough ? caution / 4 : 0;
    }
    linearise(caution);
  }
  throw NumericalError(
      "Newton's method does not find the mode of the latent field: try a smaller variance, or more "
      "noise or degrees of freedom");
}

void LaplaceMode::refresh(AdaptiveKriging& kriging) {
  if (!on_any_rank(problem_.data.comm, factor_noise_.values != problem_.data.noise.values)) return;
  linearise(0);
  solve(kriging, false);
}

double LaplaceMode::log_posterior(const Kriging& kriging) const {
  const Data& data = problem_.data;
  const Weights& weights = kriging.weights();
  Vectors field = latent_;
  add_to(field, column_range(data.responses, response_offset, 1), -1);
  add_product(field, data.terms, weights.beta, -std::sqrt(problem_.unit));
  double sum = 0;
  for (std::int64_t i = 0; i < latent_.rows(); ++i) {
    sum += density_->log_density(response_at(data, i), latent_(i)) -
           weights.alpha(i) * field(i) / std::sqrt(problem_.unit) / 2;
  }
  return global_sum(data.comm, sum);
}

double LaplaceMode::likelihood_correction() const {
  const Data& data = problem_.data;
  double sum = 0;
  for (std::int64_t i = 0; i < latent_.rows(); ++i) {
    const Response y = response_at(data, i);
    const double noise = data.noise(i) * problem_.unit;
    const double gradient = density_->slopes(y, expanded_at_(i)).gradient;
    sum += density_->log_density(y, expanded_at_(i)) +
           (noise * gradient * gradient + std::log(2 * std::numbers::pi * noise)) / 2;
  }
  return global_sum(data.comm, sum);
}

}  // namespace samplet::detail
