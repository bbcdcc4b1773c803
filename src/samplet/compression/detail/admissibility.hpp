#pragma once

#include <array>

#include "samplet/geometry/detail/cluster_tree.hpp"

namespace samplet::detail {

/// Whether a gap is less than eta diameters. For an infinite eta it always is.
inline bool is_near(double gap, double eta, double diameter) { return !(gap >= eta * diameter); }

/// A place that clusters are near to or far from.
struct Region {
  Box box;
  /// Per level, a lower bound on the diameter in the test.
  std::array<double, 48> diameters{};

  bool is_near(Cluster c, const Box& other, double diameter, double eta) const {
    return detail::is_near(distance(box, other), eta, std::max(diameter, diameters[level_of(c)]));
  }
};

/// A region near all clusters that are near `top` or a descendant, and no finer than that one.
inline Region subtree_region(const ClusterTree& tree, Cluster top) {
  Region region{tree.box(top)};
  region.diameters.fill(region.box.diameter());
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

/// Regions that hold this rank's points of a tree over evaluation sites.
inline std::vector<Region> site_regions(const ClusterTree& sites) {
  std::vector<Region> regions;
  const ClusterRange subtrees = sites.owned(sites.shape().cut_level());
  for (Cluster c = subtrees.first; c < subtrees.last; ++c) regions.push_back({sites.box(c)});
  return regions;
}

}  // namespace samplet::detail
