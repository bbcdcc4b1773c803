#include "samplet/regression/detail/kriging/kriging.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>
#include <utility>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// No value of a sensible model is this many standard deviations large.
constexpr double wild_size = 1000;
/// The rounding of a weight, and of all that is summed with it, is about this share of it.
constexpr double weight_rounding = 2e-14;

double largest_value_of(const Problem& problem) {
  double largest = 0;
  for (std::int64_t i = 0; i < problem.data.values.rows(); ++i) {
    largest =
        std::max(largest, std::abs(problem.data.values(i)) / std::sqrt(1 + problem.noise_at(i)));
  }
  return global_max(problem.data.comm, largest);
}

}  // namespace

// The terms are orthogonal with mean square 1, so F'F is the number of points times I.
double restriction_for(const Problem& problem, Vectors trend_covariance) {
  Vectors& c = trend_covariance;
  const double scale =
      2 * std::numbers::pi * problem.unit * static_cast<double>(problem.data.count);
  double logdet = 0;
  for (int k = 0; k < c.columns; ++k) {
    logdet += std::log(scale * c(k, k));
    for (int i = k + 1; i < c.columns; ++i) {
      for (int j = k + 1; j < c.columns; ++j) c(i, j) -= c(i, k) * c(k, j) / c(k, k);
    }
  }
  return logdet / 2;
}

// A weight is about a value over the unexplained variance. The limit by the wild size keeps a
// singular matrix from passing as a wild value.
Kriging::Kriging(const CovarianceSystem& system, double precision, const Vectors* start)
    : system_(system),
      precision_(precision),
      largest_value_(largest_value_of(problem())),
      mean_unit_(std::max(
          1.0, largest_value_ *
                   std::min(1 / wild_size, weight_rounding / precision /
                                               std::min(1.0, system.unexplained_variance())))) {
  const Data& data = problem().data;
  const Solved solved = solve(side_by_side(data.values, data.terms), start);
  solved_terms_ = column_range(solved.x, 1, data.terms.columns);
  terms_residual_ = column_range(solved.residual, 1, data.terms.columns);
  auto covariance = small_inverse(inner_products(data.comm, data.terms, solved_terms_));
  if (!covariance) throw NumericalError("the coefficients of the mean cannot be estimated");
  trend_covariance_ = std::move(*covariance);
  weights_ =
      complete(data.values, column_range(solved.x, 0, 1), column_range(solved.residual, 0, 1));
}

// A residual r moves a mean by k' inv(A) r, whose square is at most r' inv(A) r.
Solved Kriging::solve(const Vectors& b, const Vectors* start) const {
  return system_.solve(
      b,
      [&](double form) {
        // Small values, such as the terms of the mean, are solved to the same relative precision.
        const double scale = std::clamp(form, 1e-6, 1.0);
        const double of_wild_values =
            mean_unit_ * mean_unit_ * form / (largest_value_ * largest_value_);
        return precision_ * precision_ *
               (mean_unit_ > 1 ? std::clamp(of_wild_values, scale, mean_unit_ * mean_unit_)
                               : scale);
      },
      start);
}

Vectors Kriging::solution() const {
  Vectors of_values = weights_.alpha;
  add_product(of_values, solved_terms_, weights_.beta);
  return side_by_side(of_values, solved_terms_);
}

Weights Kriging::weigh(const Vectors& values) const {
  Solved solved = solve(values);
  return complete(values, std::move(solved.x), std::move(solved.residual));
}

Weights Kriging::split_off_trend(Vectors x, Vectors residual) const {
  const Data& data = problem().data;
  Vectors beta(data.terms.columns, x.columns);
  add_product(beta, trend_covariance_, inner_products(data.comm, data.terms, x));
  add_product(x, solved_terms_, beta, -1);
  add_product(residual, terms_residual_, beta, -1);
  const std::vector<double> norms = system_.residual_norms(residual);
  return {std::move(x), std::move(beta), std::move(residual), std::ranges::max(norms) / mean_unit_};
}

Weights Kriging::complete(const Vectors& values, Vectors x, Vectors residual) const {
  Weights weights = split_off_trend(std::move(x), std::move(residual));
  // Large coefficients of the mean magnify the residuals of its terms.
  if (weights.residual_norm > precision_) {
    Solved more = solve(weights.residual);
    Weights corrected = split_off_trend(std::move(more.x), std::move(more.residual));
    add_to(corrected.alpha, weights.alpha);
    add_to(corrected.beta, weights.beta);
    weights = std::move(corrected);
  }
  Vectors image = values;
  add_product(image, problem().data.terms, weights.beta, -1);
  add_to(image, weights.residual, -1);
  weights.sum_error =
      std::ranges::max(system_.sampled_row_error(weights.alpha, image)) / mean_unit_;
  return weights;
}

std::optional<Miss> Kriging::log_likelihood(DeterminantOptions options, Estimate& result) const {
  double wanted = options.wanted_error;
  const Data& data = problem().data;
  const Vectors& alpha = weights_.alpha;
  // With the residual added, the error of alpha enters only to second order.
  Vectors detrended = data.values;
  add_product(detrended, data.terms, weights_.beta, -1);
  add_to(detrended, weights_.residual);
  const double quadratic = column_dots(data.comm, detrended, alpha)[0];
  const double from_sums =
      std::sqrt(column_dots(data.comm, alpha, alpha)[0]) * weights_.sum_error * mean_unit_ / 2;
  // A wild value makes the log-likelihood too large for an absolute error.
  if (largest_value_ > wild_size) wanted = std::max(wanted, 1e-6 * quadratic);
  // The sums may take up to half of the error.
  const bool sums_suffice = from_sums <= wanted / 2;
  options.wanted_error = sums_suffice ? 2 * (wanted - from_sums) : wanted;
  if (!sums_suffice) options.most_probes = 0;
  const Estimate logdet = system_.logdet(options);
  const double constant =
      static_cast<double>(data.count) * std::log(2 * std::numbers::pi * problem().unit);
  result = {-(quadratic + logdet.value + constant) / 2, from_sums + logdet.error / 2};
  if (result.error <= wanted) return std::nullopt;
  return Miss{sums_suffice ? Miss::Part::factor : Miss::Part::sums,
              fmt::format("the log-likelihood may be off by {:.2g}", result.error)};
}

AdaptiveKriging::AdaptiveKriging(const Problem& problem, const Accuracy& accuracy,
                                 const Crossovers& crossovers, double precision)
    : system_(problem, crossovers),
      refinement_(problem, system_.unexplained_variance(), accuracy, crossovers),
      precision_(precision) {}

const Kriging& AdaptiveKriging::current() const {
  if (!kriging_) throw NumericalError("an earlier call failed to solve for this model");
  return *kriging_;
}

void AdaptiveKriging::renew_data(bool keeps_factor) {
  if (kriging_ && keeps_factor) renewed_start_ = kriging_->solution();
  kriging_.reset();
  system_.renew_noise(keeps_factor);
}

void AdaptiveKriging::prepare() {
  const Settings wanted = refinement_.settings();
  if (kriging_ && wanted == system_.settings()) return;
  // With another factor, the iteration must run its course to learn that factor's spectrum.
  std::optional<Vectors> start = std::exchange(renewed_start_, {});
  if (kriging_ && wanted.factor == system_.settings().factor) start = kriging_->solution();
  kriging_.reset();
  system_.may_become_dense = refinement_.dense_fits();
  if (verbose) log_info(fmt::format("solving with {}", wanted.describe()));
  system_.prepare(wanted);
  kriging_.emplace(system_, precision_, start ? &*start : nullptr);
}

void AdaptiveKriging::run(const Attempt& attempt, int retries) {
  for (;; --retries) {
    std::optional<Miss> miss;
    try {
      miss = collectively(system_.comm(), [&] {
        // All ranks throw these at once. Sharing them would lose their types.
        try {
          prepare();
          return attempt(current());
        } catch (const SlowConvergenceError& error) {
          return std::optional(Miss{Miss::Part::factor, error.what()});
        } catch (const DenseIsQuicker&) {
          return std::optional(Miss{Miss::Part::speed, "the dense matrix is quicker"});
        }
      });
    } catch (const NotPositiveDefiniteError&) {
      // Its advice is left out, since that is meant for those who choose the compression
      // themselves.
      miss = Miss{Miss::Part::unknown, "the matrix is not positive definite"};
    } catch (const NumericalError& error) {
      miss = Miss{Miss::Part::unknown, error.what()};
    }
    if (!miss) return;
    const std::string tried = refinement_.settings().describe();
    if (retries == 0 || !refinement_.tighten(miss->part, system_.effort())) {
      const std::string message = fmt::format("cannot meet the tolerance: with {}, {}. {}", tried,
                                              miss->what, refinement_.advice());
      if (refinement_.out_of_memory()) throw ResourceError(message);
      throw NumericalError(message);
    }
    if (verbose) log_info(fmt::format("tightening, since {}", miss->what));
  }
}

}  // namespace samplet::detail
