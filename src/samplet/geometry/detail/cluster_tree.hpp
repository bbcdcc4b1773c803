#pragma once

#include <vector>

#include "samplet/geometry/detail/affine_map.hpp"
#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {

/// Calls visit(cluster) on the rank's threads. A conventional 64 chunks per thread balance the
/// load.
template <class Visit>
void for_each_cluster(ClusterRange range, const Visit& visit) {
  const std::int64_t chunk = 1 + range.size() / (64 * thread_count());
  parallel_for(
      range.size(), [&](std::int64_t i) { visit(range.first + i); }, chunk);
}

/// A binary tree over distributed points, split at the median of the longest side with ties broken
/// by input order. It is the same on any number of ranks.
///
/// A rank holds the points of its subtrees. It knows the clusters of those subtrees, their
/// ancestors, and the root.
class ClusterTree {
 public:
  /// Collective. Throws InputError for no points, or a coordinate that is not finite.
  ClusterTree(MPI_Comm comm, const Points& points, int leaf_size);

  /// Returns the same clusters, with their points and boxes in other coordinates.
  ClusterTree mapped(const AffineMap& map) const;

  MPI_Comm comm() const { return comm_; }
  int rank() const { return rank_; }
  int dimension() const { return points_.columns; }
  const TreeShape& shape() const { return shape_; }

  bool owns(Cluster c) const { return owned(level_of(c)).has(c); }
  ClusterRange owned(int level) const { return owned_[level]; }
  /// The clusters of one level that hold any of this rank's points.
  ClusterRange holding_own_points(int level) const;
  /// Whether any two siblings on this level have different owners.
  bool splits_siblings(int level) const { return (split_siblings_ >> level & 1) != 0; }

  /// Numbers the known clusters from 0 to `slots()`, to index data kept per cluster.
  std::int64_t slot(Cluster c) const { return c + slot_shift_[level_of(c)]; }
  std::int64_t slots() const { return static_cast<std::int64_t>(boxes_.size()); }
  const Box& box(Cluster c) const { return boxes_[slot(c)]; }

  /// This rank's points in tree order, and their global positions in input order.
  const Points& points() const { return points_; }
  const std::vector<std::int64_t>& input_indices() const { return input_indices_; }
  /// Where an own cluster at or below the cut level starts in `points()`.
  std::int64_t local_begin(Cluster c) const { return shape_.begin(c) - first_point_; }
  /// Says how many points this rank passed to the constructor.
  std::int64_t input_rows() const { return input_rows_; }

  /// Collective. Move per-point values between input order and tree order.
  Vectors to_tree_order(const Vectors& values) const;
  Vectors to_input_order(const Vectors& values) const { return from_input_.add_back(values); }

 private:
  ClusterRange known(int level) const;
  void number_clusters();

  MPI_Comm comm_;
  int rank_;
  TreeShape shape_;
  std::int64_t input_rows_;
  std::int64_t first_point_ = 0;
  std::vector<ClusterRange> owned_;
  std::uint64_t split_siblings_ = 0;
  std::vector<std::int64_t> slot_shift_;
  std::vector<Box> boxes_;
  Points points_;
  std::vector<std::int64_t> input_indices_;
  RowFetch from_input_;
};

}  // namespace samplet::detail
