#pragma once

#include "samplet/compression/detail/sums/skeletons.hpp"

namespace samplet::detail {

/// The pairs of clusters whose kernel blocks together make up the sums at this rank's targets.
/// Both sets of skeletons must outlive it, and must keep the remote records that it has fetched.
class Interactions {
 public:
  /// Collective. Adds the ghost rows that it needs to `source_rows`. If the targets are the
  /// sources, the pairs are chosen symmetrically, so the sums are a symmetric operator.
  Interactions(Skeletons& targets, const ClusterRows& target_rows, Skeletons& sources,
               ClusterRows& source_rows);

  /// Collective. Turns the weights at the sources' nodes into sums at the targets' nodes.
  Table apply(const Kernel& kernel, Table weights, std::int64_t target_rows) const;
  /// Counts the entries of this rank's blocks, with the transposed ones.
  std::int64_t entries() const { return entries_; }

 private:
  struct Block {
    const PaddedPoints* target;
    const PaddedPoints* source;
    std::int64_t target_row;
    std::int64_t source_row;
    bool mutual;  ///< Its transpose is applied too, which saves evaluating the kernel again.
  };

  /// No two tasks write to the same rows.
  std::vector<std::vector<Block>> tasks_;
  GhostExchange ghosts_;
  std::int64_t entries_ = 0;
};

}  // namespace samplet::detail
