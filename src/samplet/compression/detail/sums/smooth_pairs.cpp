#include "samplet/compression/detail/sums/smooth_pairs.hpp"

#include "samplet/compression/detail/sums/tuning.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"

namespace samplet::detail {

SmoothPairs::SmoothPairs(const Kernel& kernel, int dimension)
    : kinks_(kernel.facts().kinks[dimension - 1]), dimension_(dimension) {}

// Interval arithmetic bounds the image of the differences between the two boxes.
bool SmoothPairs::avoids_kinks(const Box& cluster, const Box& other) const {
  return std::ranges::all_of(kinks_, [&](const LinearMap& map) {
    double least = 0;
    double most = 0;
    double size = 0;
    for (int i = 0; i < dimension_; ++i) {
      double centre = 0;
      double radius = 0;
      double side = 0;
      for (int j = 0; j < dimension_; ++j) {
        centre += map[i][j] * (cluster.centred(other.lower[j], j) + other.side(j) / 2);
        radius += std::abs(map[i][j]) * (cluster.side(j) + other.side(j)) / 2;
        side += std::abs(map[i][j]) * cluster.side(j);
      }
      least += std::pow(std::max(0.0, std::abs(centre) - radius), 2);
      most += std::pow(std::abs(centre) + radius, 2);
      size += side * side;
    }
    return least >= 1 || (most <= 1 && size <= largest_share_of_range * largest_share_of_range);
  });
}

}  // namespace samplet::detail
