#pragma once

#include <span>
#include <vector>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/local_columns.hpp"

namespace samplet::detail {

/// Records which blocks of the held rows have entries, and the last row and column in which they
/// do. Later samplets of a cluster have smaller entries, so the threshold empties a block from its
/// lower right corner.
class BlockExtents {
 public:
  struct BlockColumn {
    Cluster cluster;
    std::int64_t first_column;  ///< a local column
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

  /// Returns the blocks in the rows of a held cluster, by ascending cluster.
  std::span<const Extent> of(Cluster c) const { return by_slot_[samplets().held_slot(c)]; }
  /// Includes every cluster in whose columns this rank has entries. The clusters ascend.
  const std::vector<BlockColumn>& block_columns() const { return block_columns_; }
  const BlockColumn& column_of(const Extent& extent) const {
    return block_columns_[extent.block_column];
  }

  const LocalColumns& columns() const { return columns_; }

 private:
  Pattern pattern_;
  const LocalColumns& columns_;
  std::vector<BlockColumn> block_columns_;
  std::vector<std::vector<Extent>> by_slot_;
};

}  // namespace samplet::detail
