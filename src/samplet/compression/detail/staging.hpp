#pragma once

#include <vector>

#include "samplet/basis/detail/numbering.hpp"
#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

/// The kept entries of the block between two clusters. There is one line per row of `coarse`, with
/// one mask bit per row of `fine`. The values follow the masks, line by line.
struct StagedBlock {
  Cluster fine;
  Cluster coarse;
  const std::uint64_t* words;
  std::int64_t word_count;
};

/// Stores one thread's thresholded blocks of one triangle, until the rows can be laid out. It is
/// aligned to a cache line to avoid false sharing.
class alignas(64) Staging {
 public:
  Staging(const Numbering& numbering, double threshold)
      : numbering_(numbering), threshold_(threshold) {}

  /// Keeps the entries that reach the threshold, and the diagonal. `values` has lines as in
  /// StagedBlock, `stride` apart, and `threshold_overrun` numbers after the last. A diagonal block
  /// is made exactly symmetric in place.
  void add(Cluster fine, Cluster coarse, double* values, int stride);

  const std::vector<StagedBlock>& blocks() const { return blocks_; }

 private:
  Numbering numbering_;
  double threshold_;
  std::vector<StagedBlock> blocks_;
  std::vector<Buffer<std::uint64_t>> chunks_;
  std::size_t used_ = 0;
};

/// Collective. Builds the symmetric matrix from the staged blocks and their transposes. This rank
/// must own each block's `fine` cluster.
Matrix lay_out_rows(const Basis& basis, const std::vector<Staging>& stagings);

}  // namespace samplet::detail
