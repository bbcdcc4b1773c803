#pragma once

#include <functional>

#include "samplet/algebra/detail/blocks/block_row.hpp"

namespace samplet::detail {

/// Like LocalBlocks, but for a changing range of this rank's own block rows, and not collective. A
/// product goes through its left operand and its result in this way, so neither is ever all there.
class OwnBlockRows {
 public:
  /// `filter` is that of LocalBlocks.
  OwnBlockRows(const BlockExtents& extents, Lines lines, const std::vector<Cluster>& clusters,
               std::function<bool(Cluster, Cluster)> filter = {});

  /// Counts the numbers in block row i, which are none if it is split or another rank owns it.
  std::int64_t size(int i) const { return starts_[i + 1] - starts_[i]; }

  /// Replaces the block rows by those in [first, last). Without `values`, they hold zeros.
  void load(int first, int last, const double* values);
  /// Overwrites these rows of a matrix.
  void store(double* values) const;

  std::span<const Block> blocks(int i) const { return blocks_[i - first_]; }

 private:
  std::int64_t offset(std::int64_t i) const { return starts_[i] - starts_[first_]; }

  BlockRowLayout layout_;
  const std::vector<Cluster>& clusters_;
  std::function<bool(Cluster, Cluster)> filter_;
  std::vector<int> places_;
  std::vector<std::int64_t> starts_;
  int first_ = 0;
  Buffer<double> values_;
  std::vector<std::vector<Block>> blocks_;
};

}  // namespace samplet::detail
