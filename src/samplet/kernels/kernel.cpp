#include "samplet/kernels/kernel.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "samplet/kernels/detail/radial.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using detail::RadialKernel;

constexpr double largest_smoothness = 1e4;

void require_positive(double value, const char* name) {
  if (!(value > 0) || !std::isfinite(value)) {
    throw InputError(
        fmt::format("the kernel's {} must be positive and finite, not {}", name, value));
  }
}

/// Completes `radial` with the parameters that all families share. Distances are multiplied by
/// `stretch`.
Kernel::BlockFunction radial_function(const Covariance& covariance, RadialKernel radial,
                                      double stretch) {
  const std::vector<double>& lengths = covariance.length_scale.values;
  const int length_count = static_cast<int>(lengths.size());
  if (length_count < 1 || length_count > 4) throw InputError("a kernel takes 1 to 4 length scales");
  for (int axis = 0; axis < 4; ++axis) {
    const double length = lengths[std::min(axis, length_count - 1)];
    require_positive(length, "length_scale");
    radial.axis_factors[axis] = stretch / length;
  }
  require_positive(covariance.variance, "variance");
  if (!std::isfinite(covariance.angle)) throw InputError("the kernel's angle must be finite");
  radial.variance = covariance.variance;
  radial.cosine = std::cos(covariance.angle * std::numbers::pi / 180);
  radial.sine = std::sin(covariance.angle * std::numbers::pi / 180);

  return [radial = std::move(radial), length_count](const PointBlock& x, const PointBlock& y,
                                                    double* out) {
    if (x.dimension != y.dimension || x.dimension < 1 || x.dimension > 4) {
      throw InputError(fmt::format("a kernel cannot pair points of dimensions {} and {}",
                                   x.dimension, y.dimension));
    }
    if (length_count != 1 && length_count != x.dimension) {
      throw InputError(
          fmt::format("the kernel has {} length scales, but the points have dimension {}",
                      length_count, x.dimension));
    }
    if (radial.sine != 0 && x.dimension != 2) {
      throw InputError("the kernel's angle needs points of dimension 2");
    }
    evaluate_radial(radial, x, y, out);
  };
}

Kernel::BlockFunction matern_function(const Covariance& matern) {
  const double nu = matern.smoothness;
  require_positive(nu, "smoothness");
  if (nu > largest_smoothness) {
    throw InputError("a smoothness above 10000 is the Gaussian kernel in all but name: use that");
  }
  RadialKernel radial;
  if (nu == 0.5) return radial_function(matern, radial, 1);
  if (nu == 1.5 || nu == 2.5 || nu == 3.5) {
    radial.profile = RadialKernel::Profile::polynomial_exponential;
    radial.c2 = nu == 1.5 ? 0 : nu == 2.5 ? 1.0 / 3 : 0.4;
    radial.c3 = nu == 3.5 ? 1.0 / 15 : 0;
    return radial_function(matern, radial, std::sqrt(2 * nu));
  }
  radial.profile = RadialKernel::Profile::table;
  radial.table = detail::tabulate_matern(nu);
  return radial_function(matern, std::move(radial), 1);
}

Kernel::BlockFunction gaussian_function(const Covariance& gaussian) {
  RadialKernel radial;
  radial.profile = RadialKernel::Profile::gaussian;
  return radial_function(gaussian, radial, std::sqrt(0.5));
}

}  // namespace

Kernel to_kernel(const Covariance& covariance) {
  if (covariance.family == Family::matern) return Kernel(matern_function(covariance));
  if (covariance.family == Family::gaussian) return Kernel(gaussian_function(covariance));
  return Kernel(radial_function(covariance, {}, 1));
}

Kernel::Kernel(const Matern& matern)
    : Kernel(to_kernel({Family::matern, matern.smoothness, matern.length_scale, matern.variance,
                        matern.angle})) {}

Kernel::Kernel(const Exponential& exponential)
    : Kernel(to_kernel({.family = Family::exponential,
                        .length_scale = exponential.length_scale,
                        .variance = exponential.variance,
                        .angle = exponential.angle})) {}

Kernel::Kernel(const Gaussian& gaussian)
    : Kernel(to_kernel({.family = Family::gaussian,
                        .length_scale = gaussian.length_scale,
                        .variance = gaussian.variance,
                        .angle = gaussian.angle})) {}

Kernel::Kernel(BlockFunction function)
    : function_(std::make_shared<const BlockFunction>(std::move(function))) {}

double Kernel::operator()(std::span<const double> x, std::span<const double> y) const {
  double value = 0;
  evaluate({x.data(), 1, static_cast<int>(x.size()), 1},
           {y.data(), 1, static_cast<int>(y.size()), 1}, &value);
  return value;
}

Kernel operator+(const Kernel& a, const Kernel& b) {
  return Kernel([a, b](const PointBlock& x, const PointBlock& y, double* out) {
    detail::Buffer<double> second(static_cast<std::size_t>(x.count) * y.count);
    a.evaluate(x, y, out);
    b.evaluate(x, y, second.data());
    for (std::size_t i = 0; i < second.size(); ++i) out[i] += second[i];
  });
}

Kernel operator*(double factor, const Kernel& kernel) {
  return Kernel([factor, kernel](const PointBlock& x, const PointBlock& y, double* out) {
    kernel.evaluate(x, y, out);
    const std::size_t count = static_cast<std::size_t>(x.count) * y.count;
    for (std::size_t i = 0; i < count; ++i) out[i] *= factor;
  });
}

}  // namespace samplet
