#include "samplet/analysis/detail/proximal_gradients.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

/// The weight falls by this factor, once the gradient's misfit is this share of it.
constexpr double weight_fall = 4;
constexpr double settled_share = 0.1;
/// A column joins the working set once its gradient is this share of the weight.
constexpr double joining_share = 0.7;
/// The set lasts until its products have cost this many times one with all columns.
constexpr double work_per_set = 3;
constexpr double most_steps_per_set = 50;

}  // namespace

ProximalGradients::ProximalGradients(const LassoProblem& problem, Vectors start)
    : problem_(problem),
      comm_(problem.dictionary.comm()),
      weight_(problem.weight),
      a_(start.rows(), problem.dictionary.count()),
      velocity_(a_),
      residual_(std::move(start)),
      velocity_image_(a_.rows(), 1) {}

double ProximalGradients::largest_size(const Vectors& x) const {
  double largest = problem_.weight;
  for (const double value : x.values) largest = std::max(largest, std::abs(value));
  return global_max(comm_, largest);
}

void ProximalGradients::start_from_large_weight() {
  weight_ = std::max(weight_,
                     largest_size(problem_.dictionary.transposed_times(residual_)) / weight_fall);
}

void ProximalGradients::iterate() {
  const double older = (1 + std::sqrt(1 + 4 * age_ * age_)) / 2;
  const double momentum = (std::exchange(age_, older) - 1) / older;
  velocity_ = scaled(std::move(velocity_), momentum);
  velocity_image_ = scaled(std::move(velocity_image_), momentum);
  add_to(a_, velocity_);
  add_to(residual_, velocity_image_, -1);
  const bool takes_all = steps_left_in_set_-- == 0;
  const Vectors downhill = takes_all
                               ? problem_.dictionary.transposed_times(residual_)
                               : problem_.dictionary.transposed_times(residual_, working_set_);
  if (takes_all) choose_working_set(downhill);
  // Only all columns together bound the dual problem.
  const double share = takes_all ? problem_.weight / largest_size(downhill) : 0;
  while (!try_step(downhill, share)) curvature_ *= 1.6;
}

void ProximalGradients::choose_working_set(const Vectors& downhill) {
  working_set_ = Vectors(a_.rows(), a_.columns);
  for (std::size_t k = 0; k < a_.values.size(); ++k) {
    if (a_.values[k] != 0 || velocity_.values[k] != 0 ||
        std::abs(downhill.values[k]) > joining_share * weight_)
      working_set_.values[k] = 1;
  }
  const double share = problem_.dictionary.share_of_entries(working_set_);
  steps_left_in_set_ =
      static_cast<int>(work_per_set / std::max(share, work_per_set / most_steps_per_set));
}

Vectors ProximalGradients::proximal_step(const Vectors& downhill) const {
  Vectors step(a_.rows(), a_.columns);
  for (std::size_t k = 0; k < step.values.size(); ++k) {
    const double curvature = curvature_ * problem_.scales.values[k];
    if (curvature == 0) continue;
    step.values[k] = std::clamp(-a_.values[k], (downhill.values[k] - weight_) / curvature,
                                (downhill.values[k] + weight_) / curvature);
  }
  return step;
}

// No column has more than the weight of `share` times the residual, so that is feasible in the dual
// problem.
bool ProximalGradients::try_step(const Vectors& downhill, double share) {
  const Vectors step = proximal_step(downhill);
  const Vectors image = problem_.dictionary.times(step);
  std::array<double, 6> sums{};
  auto& [step_square, image_square, agreement, weight_square, primal, dual] = sums;
  for (std::size_t k = 0; k < step.values.size(); ++k) {
    const double scale = problem_.scales.values[k];
    const double next = a_.values[k] + step.values[k];
    step_square += scale * step.values[k] * step.values[k];
    agreement += scale * step.values[k] * (velocity_.values[k] + step.values[k]);
    if (next != 0) weight_square += weight_ * weight_ / scale;
    primal += problem_.weight * std::abs(next);
  }
  for (std::int64_t i = 0; i < image.rows(); ++i) {
    image_square += image(i) * image(i);
    primal += (residual_(i) - image(i)) * (residual_(i) - image(i)) / 2;
    dual += share * residual_(i) * (problem_.data(i) - share * residual_(i) / 2);
  }
  all_reduce(comm_, std::span(sums), MPI_SUM);
  if (!std::isfinite(primal))
    throw NumericalError("the pursuit is not finite; scale the kernels or the data");
  if (image_square > curvature_ * step_square) return false;

  add_to(a_, step);
  add_to(velocity_, step);
  add_to(residual_, image, -1);
  add_to(velocity_image_, image);
  objective_ = primal;
  lower_bound_ = std::max(lower_bound_, dual);
  if (agreement < 0) age_ = 1;
  if (!has_final_weight() &&
      curvature_ * std::sqrt(step_square) <= settled_share * std::sqrt(weight_square)) {
    steps_left_in_set_ = 0;
    weight_ = std::max(problem_.weight, weight_ / weight_fall);
    age_ = 1;
  }
  // The curvature is mostly less than its largest value, so longer steps are tried again.
  if (step_square > 0) curvature_ *= 0.98;
  return true;
}

}  // namespace samplet::detail
