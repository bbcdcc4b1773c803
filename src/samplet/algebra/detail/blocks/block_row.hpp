#pragma once

// A block row holds one cluster's rows as dense blocks, one after another, in the order of their
// extents.

#include "samplet/algebra/detail/blocks/block_extents.hpp"

namespace samplet::detail {

/// Says how a block is stored. A "line" is one of its rows or columns, contiguous in memory.
enum class Lines {
  columns,      ///< whole columns, up to the last with an entry
  rows,         ///< whole rows, up to the last with an entry
  trimmed_rows  ///< the same, but padded after the last column with an entry
};

struct BlockShape {
  std::int16_t lines;
  std::int16_t length;

  int size() const { return lines * length; }
};

struct Block {
  double* values;
  /// The block column in a block row, or the reverse.
  int other;
  BlockShape shape;
  /// Has a bit for each of the first `marked_lines` lines that is not zero, and a last one for all
  /// later lines together.
  std::uint32_t nonzero_lines;

  static constexpr int marked_lines = 28;
};

/// add_outer_products reads up to 7 numbers past a line, so the last block needs this padding.
inline constexpr int overread = 8;

/// Returns `Block::nonzero_lines`.
std::uint32_t find_nonzero_lines(const double* values, BlockShape shape);

/// Converts between the rows of a matrix and block rows. Threads may use it at the same time.
class BlockRowLayout {
 public:
  BlockRowLayout(const BlockExtents& extents, Lines lines)
      : extents_(extents), lines_(lines), places_(thread_count()) {}

  const BlockExtents& extents() const { return extents_; }
  /// `height` is the number of rows of the block's cluster.
  BlockShape shape(int height, const BlockExtents::Extent& extent) const;
  std::int64_t size(Cluster c) const;

  /// `values` are indexed by position in the pattern.
  void pack(Cluster c, const double* values, double* block_row) const;
  void unpack(Cluster c, const double* block_row, double* values) const;
  void unpack_and_add(Cluster c, const double* block_row, double* values) const;

 private:
  /// Calls visit(position in the pattern, index in the block row) for the entries in c's rows.
  template <class Visit>
  void for_each_entry(Cluster c, const Visit& visit) const;

  const BlockExtents& extents_;
  Lines lines_;
  /// For each thread and local column, the index of its first row, and the step to the next row.
  mutable std::vector<Buffer<std::uint64_t>> places_;
};

/// Returns the index of a cluster in an ascending list, or -1 if it is absent.
inline int place_of(const std::vector<Cluster>& clusters, Cluster c) {
  const auto found = std::ranges::lower_bound(clusters, c);
  return found != clusters.end() && *found == c ? static_cast<int>(found - clusters.begin()) : -1;
}

/// Returns `place_of` for each of the block columns.
std::vector<int> places_of_columns(const std::vector<Cluster>& clusters,
                                   const BlockExtents& extents);

}  // namespace samplet::detail
