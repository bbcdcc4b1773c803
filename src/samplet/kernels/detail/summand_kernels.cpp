#include "samplet/kernels/detail/summand_kernels.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "samplet/kernels/detail/factors.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Returns the first column that a summand depends on, and their number.
std::pair<int, int> own_columns(Dependence dependence, int dimension) {
  if (dependence == Dependence::time) return {dimension - 1, 1};
  return {0, dependence == Dependence::space ? dimension - 1 : dimension};
}

/// Returns the mapped points, axis by axis.
std::vector<double> mapped_block(const AffineMap& map, const PointBlock& block) {
  std::vector<double> data(static_cast<std::size_t>(block.count) * block.dimension);
  std::array<double, max_dimension> point{};
  for (int i = 0; i < block.count; ++i) {
    for (int axis = 0; axis < block.dimension; ++axis) point[axis] = block(i, axis);
    map.apply(point.data(), block.dimension);
    for (int axis = 0; axis < block.dimension; ++axis) data[axis * block.count + i] = point[axis];
  }
  return data;
}

std::string point_text(const PointBlock& block, int i) {
  std::vector<double> point(block.dimension);
  for (int axis = 0; axis < block.dimension; ++axis) point[axis] = block(i, axis);
  return fmt::format("({:.6g})", fmt::join(point, ", "));
}

/// Gives a user's kernel its columns, and checks what comes back.
Kernel checked_kernel(const Summand& summand, int dimension, double divisor) {
  const auto function = [kernel = summand.function().kernel(summand.parameters()),
                         columns = own_columns(summand.dependence(), dimension),
                         name = summand.describe(),
                         divisor](const PointBlock& x, const PointBlock& y, double* out) {
    const auto own = [&](const PointBlock& block) {
      return PointBlock{block.axis(columns.first), block.count, columns.second, block.stride};
    };
    kernel.evaluate(own(x), own(y), out);
    for (int i = 0; i < x.count; ++i) {
      for (int j = 0; j < y.count; ++j, ++out) {
        *out /= divisor;
        if (std::isfinite(*out)) continue;
        throw InputError(fmt::format("the kernel {} is {} between {} and {}", name, *out,
                                     point_text(own(x), i), point_text(own(y), j)));
      }
    }
  };
  return with_facts(function, {.is_confined = true, .may_grow = true});
}

}  // namespace

void require_in_range(const Summand& summand, bool allow_unknown) {
  for (const KernelParameter& parameter : summand.parameters()) {
    const std::string& name = parameter.name();
    const bool is_own = summand.is_radial() || (summand.has_period() && name.starts_with("period"));
    const bool is_angle = parameter.unit() == ParameterUnit::degrees;
    // A user's parameter needs to be positive only if its logarithm is fitted.
    const bool is_positive = parameter.is_logarithmic() && (is_own || parameter.is_fitted());
    for (const double value : parameter.values()) {
      if (std::isnan(value) ? allow_unknown && !is_angle
                            : std::isfinite(value) && (value > 0 || !is_positive))
        continue;
      throw InputError(fmt::format("the kernel's {} must be {}finite, not {}", name,
                                   is_positive ? "positive and " : "", value));
    }
    const std::size_t count = parameter.values().size();
    if (!is_own) continue;
    if (name == "length_scale") {
      if (count > max_dimension) throw InputError("a kernel takes 1 to 4 length scales");
    } else if (count != 1 && !(is_angle && count == 3)) {
      throw InputError(is_angle ? "a kernel has one angle, or three in 3D"
                                : fmt::format("the kernel's {} is one number", name));
    }
  }
}

std::string misfit(const Summand& summand, int dimension) {
  if (dimension < 1 || dimension > max_dimension) return "points have 1 to 4 columns";
  if (summand.has_period() && !summand.has_time() && dimension > 1) {
    return fmt::format("a period needs a time, or points with one coordinate, not with {}",
                       dimension);
  }
  const RadialCovariance* radial = radial_of(summand);
  if (radial == nullptr) return misfit({.time_scale = summand.has_time() ? 1.0 : 0}, dimension);
  const int count = own_columns(summand.dependence(), dimension).second;
  if (count <= radial->family().most_dimensions) return misfit(axes_of(summand), dimension);
  return fmt::format(
      "the family {} is a valid covariance in at most {} dimensions, but these points have {}{}",
      radial->name(), radial->family().most_dimensions, count,
      summand.has_time() ? " with their time, where the sphere counts as 3: let it depend on space "
                           "alone, or take another family"
                         : ": take another family");
}

OwnAxes own_axes_in(const PrincipalAxes& frame, const Summand& summand, int dimension) {
  const auto [first, count] = own_columns(summand.dependence(), dimension);
  LinearMap map = map_in_frame({axes_of(summand), dimension}, frame);
  std::swap(map[0], map[first]);
  return {map, count};
}

std::optional<OwnAxes> own_axes(const Summand& summand, int dimension) {
  if (summand.is_radial()) return own_axes_in({}, summand, dimension);
  const auto [first, count] = own_columns(summand.dependence(), dimension);
  const std::optional<Metric> metric = summand.function().metric(summand.parameters(), count);
  if (!metric) return std::nullopt;
  LinearMap map{};
  for (int i = dimension; i < max_dimension; ++i) map[i][i] = 1;
  for (int i = 0; i < count; ++i) std::copy_n((*metric)[i].begin(), count, &map[i][first]);
  return OwnAxes{map, count};
}

Kernel on_mapped_points(const Kernel& kernel, const AffineMap& map) {
  if (map.is_identity()) return kernel;
  KernelFacts facts = kernel.facts();
  facts.terms.clear();
  facts.to_surface = nullptr;
  for (auto& kinks : facts.kinks) {
    for (LinearMap& kink : kinks) kink = composed(kink, map.linear);
  }
  const auto function = [map, kernel](const PointBlock& x, const PointBlock& y, double* out) {
    const std::vector<double> a = mapped_block(map, x);
    const std::vector<double> b = mapped_block(map, y);
    kernel.evaluate({a.data(), x.count, x.dimension, x.count},
                    {b.data(), y.count, y.dimension, y.count}, out);
  };
  return with_facts(function, std::move(facts));
}

Kernel kernel_in(const Summand& summand, int dimension, const AffineMap& to_points, double divisor,
                 const std::optional<LinearMap>& distance_map) {
  const RadialCovariance* radial = radial_of(summand);
  Kernel kernel =
      radial == nullptr
          ? on_mapped_points(checked_kernel(summand, dimension, divisor), to_points)
          : radial->kernel_with_map(summand.parameters(),
                                    distance_map.value_or(composed(
                                        own_axes_in({}, summand, dimension).map, to_points.linear)),
                                    divisor);
  if (summand.has_period()) {
    kernel = times_periodic(kernel, to_points.linear[dimension - 1], summand.parameters()["period"],
                            summand.parameters()["period_scale"]);
  }
  const auto& local = summand.local();
  return local && !local->is_unknown() ? times_local(kernel, *local, to_points) : kernel;
}

Kernel kernel_of(const Summand& summand) {
  require_in_range(summand, false);
  if (summand.local() && summand.local()->is_unknown())
    throw InputError("a local variance is known only after a regression has fitted it");
  // The dimension is known only when the kernel is evaluated.
  std::array<std::optional<Kernel>, max_dimension> kernels;
  std::array<std::string, max_dimension> misfits;
  KernelFacts facts{{{1.0, summand}}};
  for (int d = 0; d < max_dimension; ++d) {
    misfits[d] = misfit(summand, d + 1);
    if (!misfits[d].empty()) continue;
    const KernelFacts& own = kernels[d].emplace(kernel_in(summand, d + 1, {})).facts();
    facts = {facts.terms, facts.kinks, own.is_symmetric, own.is_confined, own.may_grow};
    facts.kinks[d] = own.kinks[d];
  }
  const auto function = [kernels, misfits](const PointBlock& x, const PointBlock& y, double* out) {
    if (x.dimension != y.dimension || x.dimension < 1 || x.dimension > max_dimension) {
      throw InputError(fmt::format("a kernel cannot pair points of dimensions {} and {}",
                                   x.dimension, y.dimension));
    }
    const std::optional<Kernel>& kernel = kernels[x.dimension - 1];
    if (!kernel) throw InputError(misfits[x.dimension - 1]);
    kernel->evaluate(x, y, out);
  };
  return with_facts(function, std::move(facts));
}

}  // namespace samplet::detail
