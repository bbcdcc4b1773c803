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
  /// If the sites are averages, these are their Supports, and the boxes around those.
  Vectors supports{0, 0};
  std::vector<Box> boxes{};

  Box box(std::int64_t row) const;
  double distance_to(const Box& other, std::int64_t row) const;
};

struct SiteGroup {
  std::vector<std::int64_t> sites;  ///< rows of the CoveredSites
  std::vector<Cluster> cover;       ///< in descending order
  /// The coarsest clusters of a first cover are costly, and seldom matter next to the nearest ones.
  /// They are kept here, and join the cover only if it misses.
  std::vector<Cluster> held_back{};
};

double cover_flops(double functions, int sites);

/// How first covers are laid out.
struct CoverShape {
  /// This is the share of a small cluster's diameter within which a site has it split.
  double reach;
  /// Clusters that are more than this many levels above a cover's finest are held back.
  int levels;
  /// Whether they stay so until the coarsest level in use carries weight.
  bool stays_local;
};
/// `distortion` says how many times as long as wide the summands are in the tree's coordinates.
CoverShape cover_shape(int dimension, double distortion, double allowed_error,
                       double sites_per_point);

/// A first cover replaces a cluster by its children if a site is within this distance of it.
double first_reach(const ClusterBases& bases, Cluster c, const CoverShape& shape);

/// Collective. Gives the sites in some own leaves a first cover by distance, and joins neighbouring
/// sites into groups where that is cheaper. The leaves of `tree` must have at most
/// `most_group_sites`.
std::vector<SiteGroup> group_sites(ClusterBases& bases, const ClusterTree& tree,
                                   ClusterRange leaves, const CoveredSites& sites,
                                   const CoverShape& first);

}  // namespace samplet::detail
