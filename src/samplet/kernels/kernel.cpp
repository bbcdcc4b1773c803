#include "samplet/kernels/kernel.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "samplet/kernels/detail/radial.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

constexpr double largest_smoothness = 1e4;

void require_positive(double value, const char* name) {
  if (!(value > 0) || !std::isfinite(value)) {
    throw InputError(
        fmt::format("the kernel's {} must be positive and finite, not {}", name, value));
  }
}

struct Profile {
  RadialKernel radial;
  double stretch = 1;  ///< Distances are multiplied by this.

  LinearMap prepared(LinearMap map) const {
    for (auto& row : map) {
      for (double& entry : row) entry *= stretch;
    }
    return triangular(map);
  }
};

Profile profile_of(const Covariance& covariance) {
  require_positive(covariance.variance, "variance");
  RadialKernel radial;
  radial.variance = covariance.variance;
  if (covariance.family == Family::gaussian) {
    radial.profile = RadialKernel::Profile::gaussian;
    return {radial, std::sqrt(0.5)};
  }
  const double nu = covariance.family == Family::matern ? covariance.smoothness : 0.5;
  require_positive(nu, "smoothness");
  if (nu > largest_smoothness) {
    throw InputError("a smoothness above 10000 is the Gaussian kernel in all but name: use that");
  }
  if (nu == 0.5) return {radial};
  if (nu == 1.5 || nu == 2.5 || nu == 3.5) {
    radial.profile = RadialKernel::Profile::polynomial_exponential;
    radial.c2 = nu == 1.5 ? 0 : nu == 2.5 ? 1.0 / 3 : 0.4;
    radial.c3 = nu == 3.5 ? 1.0 / 15 : 0;
    return {radial, std::sqrt(2 * nu)};
  }
  radial.profile = RadialKernel::Profile::table;
  radial.table = matern_table(nu);
  return {std::move(radial)};
}

void require_valid_axes(const Covariance& covariance) {
  const std::vector<double>& lengths = covariance.length_scale.values;
  if (lengths.empty() || lengths.size() > 4)
    throw InputError("a kernel takes 1 to 4 length scales");
  for (const double length : lengths) require_positive(length, "length_scale");
  if (has_time(covariance)) require_positive(covariance.time_scale, "time_scale");
  if (!std::isfinite(covariance.angle + covariance.pitch + covariance.roll)) {
    throw InputError("the kernel's angle must be finite");
  }
}

}  // namespace

Kernel to_kernel(const Covariance& covariance) {
  require_valid_axes(covariance);
  Profile profile = profile_of(covariance);
  // The dimension is known only when the kernel is evaluated.
  std::array<LinearMap, 4> maps{};
  std::array<std::string, 4> misfits;
  for (int dimension = 1; dimension <= 4; ++dimension) {
    misfits[dimension - 1] = misfit(covariance, dimension);
    if (!misfits[dimension - 1].empty()) continue;
    maps[dimension - 1] =
        profile.prepared(map_in_frame({covariance, dimension}, {Covariance(), dimension}));
  }
  const auto function = [radial = std::move(profile.radial), maps, misfits](
                            const PointBlock& x, const PointBlock& y, double* out) {
    if (x.dimension != y.dimension || x.dimension < 1 || x.dimension > 4) {
      throw InputError(fmt::format("a kernel cannot pair points of dimensions {} and {}",
                                   x.dimension, y.dimension));
    }
    if (!misfits[x.dimension - 1].empty()) throw InputError(misfits[x.dimension - 1]);
    evaluate_radial(radial, maps[x.dimension - 1], x, y, out);
  };
  return {function, {{1.0, covariance}}};
}

Kernel detail::kernel_with_map(const Covariance& covariance, const LinearMap& map) {
  Profile profile = profile_of(covariance);
  const LinearMap prepared = profile.prepared(map);
  return Kernel([radial = std::move(profile.radial), prepared](const PointBlock& x,
                                                               const PointBlock& y, double* out) {
    evaluate_radial(radial, prepared, x, y, out);
  });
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

Kernel::Kernel(BlockFunction function) : Kernel(std::move(function), {}) {}

Kernel::Kernel(BlockFunction function, std::vector<Summand> summands)
    : definition_(std::make_shared<const Definition>(
          Definition{std::move(function), std::move(summands)})) {}

double Kernel::operator()(std::span<const double> x, std::span<const double> y) const {
  double value = 0;
  evaluate({x.data(), 1, static_cast<int>(x.size()), 1},
           {y.data(), 1, static_cast<int>(y.size()), 1}, &value);
  return value;
}

Kernel operator+(const Kernel& a, const Kernel& b) {
  std::vector<Kernel::Summand> summands;
  if (!a.summands().empty() && !b.summands().empty()) {
    summands = a.summands();
    summands.insert(summands.end(), b.summands().begin(), b.summands().end());
  }
  const auto function = [a, b](const PointBlock& x, const PointBlock& y, double* out) {
    detail::Buffer<double> second(static_cast<std::size_t>(x.count) * y.count);
    a.evaluate(x, y, out);
    b.evaluate(x, y, second.data());
    for (std::size_t i = 0; i < second.size(); ++i) out[i] += second[i];
  };
  return {function, std::move(summands)};
}

Kernel operator*(double factor, const Kernel& kernel) {
  std::vector<Kernel::Summand> summands = kernel.summands();
  for (Kernel::Summand& summand : summands) summand.first *= factor;
  const auto function = [factor, kernel](const PointBlock& x, const PointBlock& y, double* out) {
    kernel.evaluate(x, y, out);
    const std::size_t count = static_cast<std::size_t>(x.count) * y.count;
    for (std::size_t i = 0; i < count; ++i) out[i] *= factor;
  };
  return {function, std::move(summands)};
}

}  // namespace samplet
