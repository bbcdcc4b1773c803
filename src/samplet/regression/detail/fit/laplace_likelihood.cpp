// With the noise N of the normal observations at the mode f, the log-likelihood is
// log p(y | f) - alpha' K alpha / 2 - log det(K + N) / 2 + log det(N) / 2. The first two terms are
// stationary in f. The others are not, so their derivative has a part for the mode's movement.

#include "samplet/regression/detail/fit/laplace_likelihood.hpp"

#include <cmath>
#include <numbers>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"

namespace samplet::detail {
namespace {

/// Differences in the noise alone leave the kernel's skeletons as they are, so they can be short.
constexpr double difference_step = 2e-4;
/// The mode is extrapolated over at most this distance in the parameters.
constexpr double longest_extrapolation = 1;

}  // namespace

LaplaceLikelihood::LaplaceLikelihood(const Data& data, const Frame& frame,
                                     const Crossovers& crossovers, Factory gaussian,
                                     Vectors& last_mode)
    : data_(data),
      frame_(frame),
      crossovers_(crossovers),
      factory_(std::move(gaussian)),
      last_mode_(last_mode),
      zeros_{data.comm, data.count, data.points, Vectors(data.values.rows(), 1), data.noise} {}

void LaplaceLikelihood::find_mode(const ProcessModel& model, Vectors start) {
  kriging_.reset();
  const Accuracy accuracy;
  problem_ = std::make_unique<Problem>(data_, frame_, model);
  mode_ = std::make_unique<LaplaceMode>(*problem_, model, std::move(start));
  kriging_ = std::make_unique<AdaptiveKriging>(*problem_, accuracy, crossovers_,
                                               solver_share * accuracy.tolerance * deviation_floor);
  kriging_->verbose = false;
  mode_->find(*kriging_, accuracy.tolerance);
  if (model.fit_method() == FitMethod::reml) zeros_.terms = data_.terms;
  of_determinant_ = expand_at(mode_->density(), mode_->latent());
  if (!gaussian_) gaussian_ = factory_(zeros_);
}

double LaplaceLikelihood::expand_at(const Density& density, const Vectors& latent) {
  double sum = 0;
  for (std::int64_t i = 0; i < latent.rows(); ++i) {
    zeros_.noise(i) = mode_->noise_at(density, i, latent(i));
    sum += std::log(2 * std::numbers::pi * zeros_.noise(i)) / 2;
  }
  return global_sum(data_.comm, sum);
}

Estimate LaplaceLikelihood::value(const ProcessModel& model) {
  find_mode(model, last_mode_);
  Estimate estimate = gaussian_->value(model);
  estimate.value += of_determinant_ + mode_->log_posterior(kriging_->current());
  return estimate;
}

Estimate LaplaceLikelihood::value(const Parameters& parameters, const std::vector<double>& x) {
  Vectors start = last_mode_;
  if (!accepted_x_.empty()) {
    Vectors step(x);
    add_to(step, Vectors(accepted_x_), -1);
    double length = 0;
    for (const double s : step.values) length = std::hypot(length, s);
    add_product(start, mode_slopes_, step, std::min(1.0, longest_extrapolation / length));
  }
  parameters_ = &parameters;
  x_ = x;
  find_mode(parameters.model(x), std::move(start));
  Estimate estimate = gaussian_->value(parameters, x);
  of_determinant_ += estimate.value;
  return {of_determinant_ + mode_->log_posterior(kriging_->current()),
          std::max(estimate.error, value_resolution)};
}

// Where a curvature was raised, the kriging is not the true Newton step, so it is iterated.
Vectors LaplaceLikelihood::mode_changes(const Vectors& images, Vectors& solved) const {
  const Data& data = problem_->data;
  const Density& density = mode_->density();
  const int rounds = density.is_log_concave() ? 1 : outlier_derivative_rounds;
  Vectors changes(images.rows(), images.columns);
  for (int round = 0; round < rounds; ++round) {
    Vectors values = scaled(images, -1);
    for (std::int64_t i = 0; round > 0 && i < values.rows(); ++i) {
      const double curvature = density.slopes(response_at(data, i), mode_->latent()(i)).curvature;
      const double raised = 1 - curvature * data.noise(i) * problem_->unit;
      for (int c = 0; c < values.columns; ++c) values(i, c) += raised * changes(i, c);
    }
    const Weights weights = kriging_->current().weigh(values);
    if (round == 0) solved = scaled(weights.alpha, -1);
    changes = std::move(values);
    add_to(changes, scaled_rows(weights.alpha, data.noise), -1);
    add_to(changes, weights.residual, -1);
    for (int c = 0; c < images.columns; ++c) {
      if (parameters_->list()[c].kind == Parameter::Kind::noise) continue;
      for (std::int64_t i = 0; i < changes.rows(); ++i) changes(i, c) += images(i, c);
    }
  }
  return scaled(std::move(changes), std::sqrt(problem_->unit));
}

Derivatives LaplaceLikelihood::derivatives() {
  const Parameters& parameters = *parameters_;
  const ProcessModel model = parameters.model(x_);
  const Kriging& kriging = kriging_->current();
  const CovarianceSystem& system = kriging.system();
  const Data& data = problem_->data;
  const Vectors& alpha = kriging.weights().alpha;
  const Vectors& latent = last_mode_ = mode_->latent();
  const int count = parameters.count();
  const bool fits_noise = parameters.list().back().kind == Parameter::Kind::noise;
  const int of_kernel = count - (fits_noise ? 1 : 0);
  const auto density_after = [&](double step) {
    std::vector<double> x = x_;
    x.back() += step;
    return density_of(parameters.model(x));
  };

  Derivatives result = gaussian_->derivatives();
  Vectors images(alpha.rows(), 0);
  for (int i = 0; i < of_kernel; ++i) {
    const bool is_whole = parameters.list()[i].scales_summand && model.kernel().size() == 1;
    const Vectors image =
        is_whole
            ? system.sums().apply(alpha)
            : KernelSum(system.basis(), parameters.kernel_derivative(x_, i, frame_, problem_->unit),
                        system.settings().sums)
                  .apply(alpha);
    result.gradient[i] -= column_dots(data.comm, alpha, image)[0] / 2;
    images = side_by_side(images, image);
  }
  // The curvature takes the expected noise, since an outlier's own would make it far too large.
  Vectors expected(alpha.rows(), 1);
  if (fits_noise) {
    // On its lower bound, the noise leaves no room for a step down.
    const double step = std::min(difference_step, model.noise() / parameters.noise_shift() / 10);
    const auto above = density_after(step);
    const auto below = density_after(-step);
    Vectors image(alpha.rows(), 1);
    double sum = 0;
    for (std::int64_t i = 0; i < image.rows(); ++i) {
      const Response y = response_at(data, i);
      const double f = latent(i);
      const double change = (below->slopes(y, f).gradient - above->slopes(y, f).gradient) /
                            (2 * step * std::sqrt(problem_->unit));
      image(i) = change * data.noise(i) * problem_->unit;
      expected(i) = change / mode_->density().information(y.size, f);
      sum += (below->log_density(y, f) - above->log_density(y, f)) / (2 * step);
    }
    result.gradient.back() = global_sum(data.comm, sum);
    images = side_by_side(images, image);
  }

  Vectors solved;
  mode_slopes_ = mode_changes(images, solved);
  if (fits_noise) {
    images = side_by_side(column_range(images, 0, of_kernel), expected);
    solved = side_by_side(column_range(solved, 0, of_kernel), kriging.weigh(expected).alpha);
  }
  const Vectors products = inner_products(data.comm, images, solved);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < count; ++j) result.curvature(i, j) = (products(i, j) + products(j, i)) / 4;
    Vectors moved = latent;
    add_to(moved, column_range(mode_slopes_, i, 1), difference_step);
    const double of_noise = expand_at(*density_after(i < of_kernel ? 0 : difference_step), moved);
    result.gradient[i] -=
        (of_noise + gaussian_->value(model).value - of_determinant_) / difference_step;
  }
  correct_by_secant(result);
  accepted_x_ = x_;
  accepted_gradient_ = result.gradient;
  return result;
}

// The normal observations' information misses how they change with the parameters. A BFGS update
// with the last step mends that where it matters most, if the two do not differ wildly.
void LaplaceLikelihood::correct_by_secant(Derivatives& derivatives) const {
  if (accepted_x_.empty()) return;
  Vectors& curvature = derivatives.curvature;
  Vectors step(x_);
  add_to(step, Vectors(accepted_x_), -1);
  Vectors found(derivatives.gradient);
  add_to(found, Vectors(accepted_gradient_), -1);
  Vectors predicted(step.rows(), 1);
  add_product(predicted, curvature, step);
  double along_found = 0;
  double along_predicted = 0;
  for (std::int64_t i = 0; i < step.rows(); ++i) {
    if (std::abs(step(i)) > longest_secant) return;
    along_found += step(i) * found(i);
    along_predicted += step(i) * predicted(i);
  }
  if (!(along_found > along_predicted / 10 && along_found < 10 * along_predicted)) return;
  for (int i = 0; i < curvature.columns; ++i) {
    for (int j = 0; j < curvature.columns; ++j) {
      curvature(i, j) +=
          found(i) * found(j) / along_found - predicted(i) * predicted(j) / along_predicted;
    }
  }
}

}  // namespace samplet::detail
