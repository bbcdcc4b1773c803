#pragma once

#include <span>
#include <vector>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

/// Records which blocks of this rank's rows have entries, and the last row and column in which they
/// do. Later samplets of a cluster have smaller entries, so the threshold empties a block from its
/// lower right corner.
class BlockExtents {
 public:
  struct BlockColumn {
    Cluster cluster;
    std::int64_t first_column;
    int width;
  };

  struct Extent {
    int block_column;  ///< an index into `block_columns()`
    std::int16_t rows;
    std::int16_t columns;
  };

  explicit BlockExtents(const Pattern& pattern);

  const Sparsity& sparsity() const { return pattern_.sparsity(); }
  const Samplets& samplets() const { return pattern_.basis().samplets(); }

  /// Returns the blocks in the rows of a cluster that this rank owns, by ascending cluster.
  std::span<const Extent> of(Cluster c) const { return by_slot_[samplets().tree().slot(c)]; }
  /// Includes every cluster in whose columns this rank has entries. The clusters ascend.
  const std::vector<BlockColumn>& block_columns() const { return block_columns_; }
  const BlockColumn& column_of(const Extent& extent) const {
    return block_columns_[extent.block_column];
  }

  /// Numbers the columns in which this rank has entries, so that a table can hold something for
  /// each. Other columns may share a number with each other, but not with these.
  std::int64_t local_column(std::int64_t column) const {
    return page_starts_[column >> page_bits] + (column & (page_size - 1));
  }
  std::int64_t local_columns() const { return local_columns_; }

 private:
  /// Columns are numbered in pages. Small ones waste few numbers on a lone remote cluster.
  static constexpr int page_bits = 9;
  static constexpr std::int64_t page_size = 1 << page_bits;

  void number_columns();

  Pattern pattern_;
  std::vector<std::int64_t> page_starts_;
  std::int64_t local_columns_ = page_size;
  std::vector<BlockColumn> block_columns_;
  std::vector<std::vector<Extent>> by_slot_;
};

}  // namespace samplet::detail
