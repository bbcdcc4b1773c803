#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "samplet/support/detail/partition.hpp"

namespace samplet::detail {

/// Clusters are numbered like a heap: the root is 1, and c has the children 2c and 2c + 1.
using Cluster = std::int64_t;
inline constexpr Cluster root_cluster = 1;

inline int level_of(Cluster c) { return std::bit_width(static_cast<std::uint64_t>(c)) - 1; }
inline Cluster first_cluster(int level) { return Cluster{1} << level; }
inline std::int64_t index_in_level(Cluster c) { return c - first_cluster(level_of(c)); }

/// Whether `inner` is `outer` or one of its descendants.
inline bool contains(Cluster outer, Cluster inner) {
  return inner >= outer && inner >> (level_of(inner) - level_of(outer)) == outer;
}

inline void sort_unique(std::vector<Cluster>& clusters) {
  std::ranges::sort(clusters);
  clusters.erase(std::unique(clusters.begin(), clusters.end()), clusters.end());
}

struct ClusterRange {
  Cluster first = 0;
  Cluster last = 0;  ///< one past the end
  std::int64_t size() const { return last - first; }
  bool has(Cluster c) const { return c >= first && c < last; }
};

/// Median splits make the tree's shape a function of the number of points, so any rank can compute
/// any cluster's range and owner. All leaves are on the last level.
///
/// Each subtree that starts on `cut_level` belongs to one rank. A cluster above that level belongs
/// to the owner of its last subtree, which keeps a rank's clusters contiguous in post-order.
class TreeShape {
 public:
  /// A heuristic: larger groups give wider, faster products, but a group's dense table grows with
  /// the square of its size.
  static constexpr int group_size = 48;

  TreeShape() = default;
  TreeShape(std::int64_t points, int leaf_size, int ranks) : points_(points), ranks_(ranks) {
    depth_ = level_with_at_most(leaf_size);
    group_level_ = level_with_at_most(std::max(leaf_size, group_size));
    // At least 2^3 subtrees per rank keep the ranks' shares within an eighth of each other, even if
    // their number is no power of two.
    const int wanted = ranks == 1 ? 0 : std::bit_width(static_cast<unsigned>(ranks - 1)) + 3;
    cut_level_ = std::min(wanted, group_level_);
    // On two ranks, no row is much longer than a rank has rows.
    split_level_ = ranks <= 2 ? 0 : std::min(wanted - 3, cut_level_);
  }

  std::int64_t points() const { return points_; }
  int ranks() const { return ranks_; }
  int depth() const { return depth_; }
  int cut_level() const { return cut_level_; }
  /// A cluster above this level has more points than a rank, and its matrix rows are split.
  int split_level() const { return split_level_; }
  /// Subtrees on this level are small enough to be computed directly from their points.
  int group_level() const { return group_level_; }
  bool is_leaf(Cluster c) const { return level_of(c) == depth_; }

  /// The cluster's points, as positions in tree order.
  std::int64_t begin(Cluster c) const { return position(level_of(c), index_in_level(c)); }
  std::int64_t end(Cluster c) const { return position(level_of(c), index_in_level(c) + 1); }
  std::int64_t count(Cluster c) const { return end(c) - begin(c); }

  /// Returns a rank's first point in tree order. For the number of ranks it returns the total.
  std::int64_t first_point(int rank) const { return position(cut_level_, first_subtree(rank)); }

  int owner(Cluster c) const {
    const int level = level_of(c);
    const std::int64_t subtree = level >= cut_level_
                                     ? index_in_level(c) >> (level - cut_level_)
                                     : ((index_in_level(c) + 1) << (cut_level_ - level)) - 1;
    return static_cast<int>(((subtree + 1) * ranks_ - 1) >> cut_level_);
  }

  /// The clusters of one level that `rank` owns.
  ClusterRange owned(int rank, int level) const {
    const auto at = [&](std::int64_t subtree) {
      return first_cluster(level) + (level >= cut_level_ ? subtree << (level - cut_level_)
                                                         : subtree >> (cut_level_ - level));
    };
    return {at(first_subtree(rank)), at(first_subtree(rank + 1))};
  }

 private:
  std::int64_t position(int level, std::int64_t index) const {
    return static_cast<std::int64_t>(static_cast<__int128_t>(points_) * index >> level);
  }
  std::int64_t first_subtree(int rank) const { return (std::int64_t{rank} << cut_level_) / ranks_; }
  int level_with_at_most(int size) const {
    int level = 0;
    while (((points_ - 1) >> level) + 1 > size) ++level;
    return level;
  }

  std::int64_t points_ = 0;
  int ranks_ = 1;
  int depth_ = 0;
  int group_level_ = 0;
  int cut_level_ = 0;
  int split_level_ = 0;
};

}  // namespace samplet::detail
