#include "samplet/regression/detail/data/frame_axes.hpp"

#include <lapack.h>

#include "samplet/kernels/detail/summand_kernels.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/cosine.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Adds `weight` times the logarithm of the matrix that has these axes and lengths.
void add_log_lengths(const PrincipalAxes& axes, double weight, LinearMap& sum) {
  for (int k = 0; k < max_dimension; ++k) {
    for (int i = 0; i < max_dimension; ++i) {
      for (int j = 0; j < max_dimension; ++j) {
        sum[i][j] +=
            weight * std::log(axes.lengths[k]) * axes.directions[k][i] * axes.directions[k][j];
      }
    }
  }
}

/// Replaces the leading block by its eigenvectors, and returns its eigenvalues, ascending.
std::array<double, max_dimension> diagonalise(LinearMap& matrix, int dimension) {
  std::array<double, max_dimension> values{};
  std::array<double, 64> work{};
  const lapack_int order = dimension;
  const lapack_int stride = max_dimension;
  const lapack_int work_size = work.size();
  lapack_int info = 0;
  LAPACK_dsyev("V", "U", &order, matrix[0].data(), &stride, values.data(), work.data(), &work_size,
               &info);
  if (info != 0) throw NumericalError("the kernel's axes cannot be computed");
  return values;
}

/// Takes the eigenvectors of a symmetric matrix as the directions.
template <class Length>
PrincipalAxes axes_from(LinearMap matrix, int dimension, const Length& length_of_eigenvalue) {
  const auto values = diagonalise(matrix, dimension);
  PrincipalAxes axes;
  for (int axis = 0; axis < dimension; ++axis) {
    std::copy_n(matrix[axis].begin(), dimension, axes.directions[axis].begin());
    axes.lengths[axis] = length_of_eigenvalue(values[axis]);
  }
  return axes;
}

PrincipalAxes axes_of_metric(const LinearMap& metric, int dimension) {
  LinearMap transposed{};
  for (int i = 0; i < max_dimension; ++i) {
    for (int j = 0; j < max_dimension; ++j) transposed[i][j] = metric[j][i];
  }
  inverted(metric);  // This refuses a singular one.
  return axes_from(composed(transposed, metric), dimension,
                   [](double value) { return 1 / std::sqrt(value); });
}

/// Returns the mean logarithm of the lengths in space.
double size_of(const Summand& summand, const PrincipalAxes& axes, int dimension) {
  const int count = summand.is_radial() && summand.has_time() ? dimension - 1 : dimension;
  double sum = 0;
  for (int axis = 0; axis < count; ++axis) sum += std::log(axes.lengths[axis]);
  return sum / count;
}

/// Returns the mean of 1 minus the correlation, over a few pairs that are this far apart.
double decorrelation(const Kernel& kernel, const Box& box, int dimension, int axis, double step) {
  constexpr int pairs = 8;
  const Random random(1, "probed axes");
  double sum = 0;
  for (int k = 0; k < pairs; ++k) {
    std::vector<double> x(dimension);
    for (int j = 0; j < dimension; ++j)
      x[j] = box.lower[j] + random.uniform(k, j) * (box.side(j) - (j == axis ? step : 0));
    std::vector<double> y = x;
    y[axis] += step;
    const double variances = kernel(x, x) * kernel(y, y);
    if (variances > 0) sum += 1 - kernel(x, y) / std::sqrt(variances);
  }
  return sum / pairs;
}

}  // namespace

double distortion_in(const PrincipalAxes& frame, const PrincipalAxes& axes, int dimension) {
  LinearMap difference{};
  add_log_lengths(axes, 1, difference);
  add_log_lengths(frame, -1, difference);
  const auto logs = diagonalise(difference, dimension);
  return std::exp(logs[dimension - 1] - logs[0]);
}

std::optional<PrincipalAxes> round_axes(const Summand& summand, int dimension) {
  if (!summand.is_radial()) {
    const std::optional<OwnAxes> own = own_axes(summand, dimension);
    if (!own || own->count < dimension) return std::nullopt;
    return axes_of_metric(own->map, dimension);
  }
  PrincipalAxes axes(axes_of(summand), dimension);
  if (summand.has_period() && summand.has_time()) {
    const KernelParameters& parameters = summand.parameters();
    double& length = axes.lengths[dimension - 1];
    length = std::min(length, parameters["period"] * parameters["period_scale"] / full_turn);
  }
  return std::isfinite(std::ranges::max(axes.lengths)) ? std::optional(axes) : std::nullopt;
}

std::optional<PrincipalAxes> shared_axes(const ProcessModel& model, int dimension) {
  std::vector<std::pair<double, PrincipalAxes>> all;
  for (const Summand& summand : model.kernel()) {
    if (const auto axes = round_axes(summand, dimension))
      all.emplace_back(size_of(summand, *axes, dimension), *axes);
  }
  if (all.empty()) return std::nullopt;
  const PrincipalAxes& shortest =
      std::ranges::min_element(all, {}, [](const auto& entry) { return entry.first; })->second;
  double worst = largest_distortion;
  const PrincipalAxes* farthest = nullptr;
  for (const auto& [size, axes] : all) {
    const double distortion = distortion_in(shortest, axes, dimension);
    if (distortion <= worst) continue;
    worst = distortion;
    farthest = &axes;
  }
  if (farthest == nullptr) return shortest;
  LinearMap mean{};
  add_log_lengths(shortest, 0.5, mean);
  add_log_lengths(*farthest, 0.5, mean);
  return axes_from(mean, dimension, [](double value) { return std::exp(value); });
}

// A length is the step at which the correlation has first fallen by a tenth.
PrincipalAxes probed_axes(const Kernel& kernel, const Box& box, int dimension) {
  constexpr double wanted = 0.1;
  PrincipalAxes axes;
  for (int axis = 0; axis < dimension && dimension > 1; ++axis) {
    const double side = box.side(axis);
    if (side == 0) continue;
    double step = std::ldexp(side, -21);
    double fallen = 0;
    while (fallen < wanted && 2 * step < side) {
      step *= 2;
      fallen = decorrelation(kernel, box, dimension, axis, step);
    }
    const double length = step * std::clamp(wanted / std::max(fallen, 0.0), 0.5, 64.0);
    axes.lengths[axis] = std::exp2(std::round(std::log2(length)));
  }
  // Rounding alone can part the lengths of a round kernel by this much.
  const auto [least, most] = std::ranges::minmax(std::span(axes.lengths).first(dimension));
  return most <= 2 * least ? PrincipalAxes() : axes;
}

}  // namespace samplet::detail
