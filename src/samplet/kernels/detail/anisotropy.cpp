#include "samplet/kernels/detail/anisotropy.hpp"

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Up to this ratio of its axes, a kernel is compressed about as well as a round one.
constexpr double largest_round_ratio = 2.001;

LinearMap map_of(const Covariance& covariance, int dimension) {
  if (const std::string why = misfit(covariance, dimension); !why.empty()) throw InputError(why);
  return map_in_frame({covariance, dimension}, {Covariance(), dimension});
}

/// Returns the ratio of the kernel's axes in the coordinates that the map gives.
double ratio_after(const LinearMap& map, const Covariance& covariance, int dimension) {
  return axis_ratio(composed(map_of(covariance, dimension), inverted(map)), dimension);
}

Kernel sum_after(const AffineMap& map, const std::vector<Kernel::Summand>& summands,
                 int dimension) {
  const LinearMap back = inverted(map.linear);
  const auto term = [&](const Kernel::Summand& summand) {
    const auto& [weight, covariance] = summand;
    const Kernel kernel =
        kernel_with_map(covariance, composed(map_of(covariance, dimension), back));
    return weight == 1 ? kernel : weight * kernel;
  };
  Kernel sum = term(summands[0]);
  for (std::size_t i = 1; i < summands.size(); ++i) sum = sum + term(summands[i]);
  return sum;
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

}  // namespace

Kernel kernel_after(const AffineMap& map, const Kernel& kernel, int dimension) {
  if (map.is_identity()) return kernel;
  if (!kernel.summands().empty()) return sum_after(map, kernel.summands(), dimension);
  return Kernel(
      [back = map.inverse(), kernel](const PointBlock& x, const PointBlock& y, double* out) {
        const std::vector<double> a = mapped_block(back, x);
        const std::vector<double> b = mapped_block(back, y);
        kernel.evaluate({a.data(), x.count, x.dimension, x.count},
                        {b.data(), y.count, y.dimension, y.count}, out);
      });
}

LinearMap roundest_map(const std::vector<Kernel>& kernels, int dimension) {
  std::vector<Covariance> all;
  for (const Kernel& kernel : kernels) {
    for (const Kernel::Summand& summand : kernel.summands()) all.push_back(summand.second);
  }
  const auto distortion = [&](const LinearMap& map) {
    double sum = 0;
    for (const Covariance& covariance : all) {
      const double ratio = ratio_after(map, covariance, dimension);
      if (ratio > largest_round_ratio) sum += std::log(ratio);
    }
    return sum;
  };
  LinearMap best = identity_map;
  for (const Covariance& covariance : all) {
    // The margin keeps rounding from breaking a tie.
    const LinearMap own = map_of(covariance, dimension);
    if (distortion(own) < distortion(best) - 1e-6) best = own;
  }
  return best;
}

std::vector<RoundPart> round_parts(const Kernel& kernel, int dimension, const AffineMap& preferred,
                                   const std::array<double, max_dimension>& origin) {
  std::vector<std::pair<AffineMap, std::vector<Kernel::Summand>>> groups{{preferred, {}}};
  for (const Kernel::Summand& summand : kernel.summands()) {
    const auto group = std::ranges::find_if(groups, [&](const auto& known) {
      return ratio_after(known.first.linear, summand.second, dimension) <= largest_round_ratio;
    });
    if (group != groups.end()) {
      group->second.push_back(summand);
    } else {
      groups.push_back({{map_of(summand.second, dimension), origin, {}}, {summand}});
    }
  }
  if (groups.size() == 1) return {{preferred, kernel_after(preferred, kernel, dimension)}};
  std::vector<RoundPart> parts;
  for (const auto& [map, summands] : groups) {
    if (!summands.empty()) parts.push_back({map, sum_after(map, summands, dimension)});
  }
  return parts;
}

}  // namespace samplet::detail
