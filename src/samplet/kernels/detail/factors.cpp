#include "samplet/kernels/detail/factors.hpp"

#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/kernels/detail/radial.hpp"
#include "samplet/kernels/detail/spline_grid.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/cosine.hpp"

namespace samplet::detail {
namespace {

/// Returns the cosines of the points' phases, and then their sines. The phases count from the first
/// point of `origin`, so that a large time costs no digits.
std::vector<double> on_circle(const PointBlock& points, const PointBlock& origin,
                              const std::array<double, max_dimension>& turns) {
  const int count = points.count;
  std::vector<double> places(2 * static_cast<std::size_t>(count));
  double* phases = places.data();
  for (int axis = 0; axis < points.dimension; ++axis) {
    for (int i = 0; i < count; ++i) phases[i] += turns[axis] * (points(i, axis) - origin(0, axis));
  }
  for (int i = 0; i < count; ++i) phases[count + i] = phases[i] - 0.25;
#pragma omp simd
  for (int i = 0; i < 2 * count; ++i) phases[i] = cosine_of_turns(phases[i]);
  return places;
}

std::vector<double> factors_at(const SplineGrid& grid, const double* coefficients,
                               const PointBlock& points) {
  std::vector<double> factors(points.count);
  std::array<double, max_dimension> point{};
  for (int i = 0; i < points.count; ++i) {
    for (int axis = 0; axis < points.dimension; ++axis) point[axis] = points(i, axis);
    factors[i] = grid.value(coefficients, point);
  }
  return factors;
}

}  // namespace

// The factor is the Gaussian kernel of the points' places on the unit circle.
Kernel times_periodic(const Kernel& kernel, const std::array<double, max_dimension>& time,
                      double period, double period_scale) {
  std::array<double, max_dimension> turns = time;
  for (double& rate : turns) rate /= period;
  LinearMap map = identity_map;
  map[0][0] = map[1][1] = std::sqrt(0.5) / period_scale;
  const auto function = [=](const PointBlock& x, const PointBlock& y, double* out) {
    if (x.count == 0 || y.count == 0) return;
    kernel.evaluate(x, y, out);
    const std::vector<double> a = on_circle(x, x, turns);
    const std::vector<double> b = on_circle(y, x, turns);
    Buffer<double> factors(static_cast<std::size_t>(x.count) * y.count);
    evaluate_radial({RadialKernel::Profile::gaussian}, map, {a.data(), x.count, 2, x.count},
                    {b.data(), y.count, 2, y.count}, factors.data());
    for (std::size_t i = 0; i < factors.size(); ++i) out[i] *= factors[i];
  };
  return with_facts(function, kernel.facts());
}

Kernel times_local(const Kernel& kernel, const LocalDeviation& factor, const AffineMap& to_points) {
  const SplineGrid grid{AffineMap{factor.to_grid(), factor.origin(), {}}.after(to_points),
                        factor.shape()};
  const auto function = [=](const PointBlock& x, const PointBlock& y, double* out) {
    kernel.evaluate(x, y, out);
    const std::vector<double> a = factors_at(grid, factor.coefficients().data(), x);
    const std::vector<double> b = factors_at(grid, factor.coefficients().data(), y);
    for (int i = 0; i < x.count; ++i, out += y.count) {
      for (int j = 0; j < y.count; ++j) out[j] *= a[i] * b[j];
    }
  };
  return with_facts(function, kernel.facts());
}

}  // namespace samplet::detail
