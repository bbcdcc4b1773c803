#pragma once

// A cover is a set of disjoint clusters that together hold all points. Each stands for its points
// by its own functions: a leaf exactly, and a larger cluster by its coarsest details.

#include "samplet/solvers/detail/multilevel/cluster_bases.hpp"

namespace samplet::detail {

/// The sites of a group share a cover, and so one factorisation. A group has at most this many.
inline constexpr int most_group_sites = 256;

/// This rank's sites, in the order of a tree over them.
struct CoveredSites {
  const Points& points;
  /// If the sites are the data's own points, these are their positions in the data's tree.
  /// Otherwise there are no columns.
  Vectors positions;
};

struct SiteGroup {
  std::vector<std::int64_t> sites;  ///< rows of the CoveredSites
  std::vector<Cluster> cover;       ///< in descending order
  /// The coarsest clusters of a first cover are costly, and seldom matter next to the nearest ones.
  /// They are kept here, and join the cover only if it misses.
  std::vector<Cluster> held_back{};
};

double distance_to(const Box& box, const Points& points, std::int64_t row);

/// A first cover replaces a cluster by its children if a site is within this distance of it.
double first_reach(const ClusterBases& bases, Cluster c);

/// Collective. Gives every site a first cover by distance, and joins neighbouring sites into groups
/// where that is cheaper. The leaves of `tree` must have at most `most_group_sites`.
std::vector<SiteGroup> group_sites(ClusterBases& bases, const ClusterTree& tree,
                                   const CoveredSites& sites);

}  // namespace samplet::detail
