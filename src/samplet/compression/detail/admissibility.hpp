#pragma once

#include <array>

#include "samplet/geometry/detail/cluster_tree.hpp"

namespace samplet::detail {

/// Two clusters are near if their gap is less than eta diameters. For an infinite eta all are near.
inline bool is_near(double gap, double eta, double diameter) { return !(gap >= eta * diameter); }

/// A box against which clusters are tested for admissibility.
struct Region {
  Box box;
  /// For each level, a lower bound on the diameter in the test. 48 levels suffice for 2^47 leaves.
  std::array<double, 48> diameters{};

  bool is_near(Cluster c, const Box& other, double diameter, double eta) const {
    return detail::is_near(distance(box, other), eta, std::max(diameter, diameters[level_of(c)]));
  }
};

inline Region cluster_region(const Box& box) {
  Region region{box};
  region.diameters.fill(box.diameter());
  return region;
}

/// Returns a region that is near every cluster w for which `top`, or a descendant at least as fine
/// as w, is near w.
inline Region subtree_region(const ClusterTree& tree, Cluster top) {
  Region region = cluster_region(tree.box(top));
  for (int level = level_of(top) + 1; level <= tree.shape().depth(); ++level) {
    const int down = level - level_of(top);
    double largest = 0;
    for (Cluster c = top << down; c < (top + 1) << down; ++c) {
      largest = std::max(largest, tree.box(c).diameter());
    }
    region.diameters[level] = largest;
  }
  return region;
}

}  // namespace samplet::detail
