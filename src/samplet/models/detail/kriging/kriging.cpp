#include "samplet/models/detail/kriging/kriging.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>
#include <tuple>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

auto matrix_keys(const Settings& s) {
  return std::tuple(s.vanishing_moments, s.compression.eta, s.compression.threshold,
                    s.compression.interpolation_degree);
}

auto sum_keys(const Settings& s) { return std::tuple(s.sums.eta, s.sums.interpolation_degree); }

}  // namespace

Kriging::Kriging(CovarianceSystem system, double precision)
    : system_(std::move(system)), precision_(precision) {
  const Data& data = problem().data;
  const Solved solved = solve(side_by_side(data.values, data.terms));
  solved_terms_ = column_range(solved.x, 1, data.terms.columns);
  terms_residual_ = column_range(solved.residual, 1, data.terms.columns);
  auto covariance = small_inverse(inner_products(data.comm, data.terms, solved_terms_));
  if (!covariance) throw NumericalError("the coefficients of the mean cannot be estimated");
  trend_covariance_ = std::move(*covariance);
  weights_ = split_off_trend(data.values, column_range(solved.x, 0, 1),
                             column_range(solved.residual, 0, 1));
}

// A residual r moves a mean by k' inv(A) r, whose square is at most r' inv(A) r.
Solved Kriging::solve(const Vectors& b) const {
  return system_.solve(b, [&](double form) {
    const double scale = std::clamp(form, 1e-6, 1.0);
    return precision_ * precision_ * scale;
  });
}

Weights Kriging::weigh(const Vectors& values) const {
  Solved solved = solve(values);
  return split_off_trend(values, std::move(solved.x), std::move(solved.residual));
}

Weights Kriging::split_off_trend(const Vectors& values, Vectors x, Vectors residual) const {
  const Data& data = problem().data;
  Vectors beta(data.terms.columns, values.columns);
  add_product(beta, trend_covariance_, inner_products(data.comm, data.terms, x));
  add_product(x, solved_terms_, beta, -1);
  add_product(residual, terms_residual_, beta, -1);

  Vectors image = values;
  add_product(image, data.terms, beta, -1);
  add_to(image, residual, -1);
  std::vector<double> sum_error = system_.sampled_row_error(x, image);
  return {std::move(x), std::move(beta), std::move(residual), std::move(sum_error)};
}

std::optional<Miss> Kriging::log_likelihood(double wanted, Estimate& result) const {
  const Data& data = problem().data;
  const Vectors& alpha = weights_.alpha;
  // With the residual added, the error of alpha enters only to second order.
  Vectors detrended = data.values;
  add_product(detrended, data.terms, weights_.beta, -1);
  add_to(detrended, weights_.residual);
  const double quadratic = column_dots(data.comm, detrended, alpha)[0];
  const double from_sums =
      std::sqrt(column_dots(data.comm, alpha, alpha)[0]) * weights_.sum_error[0] / 2;
  if (!(from_sums <= wanted / 3)) {
    return Miss{Miss::Part::sums,
                fmt::format("the log-likelihood may be off by {:.2g}", from_sums)};
  }
  const Estimate logdet = system_.logdet(2 * (wanted - from_sums));
  const double constant =
      static_cast<double>(data.count) * std::log(2 * std::numbers::pi * problem().unit);
  result = {-(quadratic + logdet.value + constant) / 2, from_sums + logdet.error / 2};
  if (result.error <= wanted) return std::nullopt;
  return Miss{Miss::Part::matrix,
              fmt::format("the log-likelihood may be off by {:.2g}", result.error)};
}

AdaptiveKriging::AdaptiveKriging(const Problem& problem, const Accuracy& accuracy,
                                 const Crossovers& crossovers, double precision)
    : problem_(&problem), refinement_(problem, accuracy, crossovers), precision_(precision) {}

const Kriging& AdaptiveKriging::current() const {
  if (!kriging_) throw NumericalError("an earlier call failed to solve for this model");
  return *kriging_;
}

void AdaptiveKriging::prepare() {
  const Settings wanted = refinement_.settings();
  std::optional<CovarianceSystem> system;
  if (kriging_ && matrix_keys(kriging_->system().settings()) == matrix_keys(wanted)) {
    if (sum_keys(kriging_->system().settings()) == sum_keys(wanted)) return;
    system = kriging_->system();
    system->set_sums(wanted.sums);
  }
  kriging_.reset();
  if (!system) {
    const Stopwatch watch;
    const Basis basis(problem_->data.comm, problem_->data.points, {wanted.vanishing_moments});
    basis_seconds_ = watch.seconds();
    const Matrix matrix = compressed_covariance(basis, *problem_, wanted);
    nonzeros_ = matrix.nonzeros();
    if (verbose) {
      log_info(fmt::format("factorising with {}: {} entries a row", wanted.describe(),
                           nonzeros_ / matrix.size()));
    }
    system.emplace(*problem_, wanted, matrix);
  }
  kriging_.emplace(std::move(*system), precision_);
}

void AdaptiveKriging::run(const Attempt& attempt, int retries) {
  for (;; --retries) {
    std::optional<Miss> miss;
    try {
      miss = collectively(problem_->data.comm, [&] {
        prepare();
        return attempt(current());
      });
    } catch (const NotPositiveDefiniteError&) {
      // Its advice is left out, being meant for those who choose the compression themselves.
      miss = Miss{Miss::Part::unknown, "the matrix is not positive definite"};
    } catch (const NumericalError& error) {
      miss = Miss{Miss::Part::unknown, error.what()};
    }
    if (!miss) return;
    const std::string tried = refinement_.settings().describe();
    if (retries == 0 || !refinement_.tighten(miss->part, nonzeros_)) {
      throw NumericalError(fmt::format("cannot meet the tolerance: with {}, {}. {}", tried,
                                       miss->what, refinement_.advice()));
    }
    if (verbose) log_info(fmt::format("tightening, since {}", miss->what));
  }
}

}  // namespace samplet::detail
