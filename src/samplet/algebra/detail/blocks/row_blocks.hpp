#pragma once

#include <vector>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

/// Reads a pattern's rows a block at a time: one cluster's rows by another's columns.
class RowBlocks {
 public:
  /// One row's entries in a block. Entry i is in the block's column `columns[i] + column_shift`.
  struct Segment {
    const PetscInt* columns;
    std::int64_t position;
    int count;
  };

  explicit RowBlocks(const Sparsity& sparsity)
      : sparsity_(sparsity), numbering_(sparsity.basis.samplets().numbering()) {
    cluster_of_row_.reserve(sparsity.rows);
    for (const Cluster c : sparsity.basis.samplets().row_clusters()) {
      cluster_of_row_.insert(cluster_of_row_.end(), numbering_.rows(c), c);
    }
  }

  /// Calls visit(column cluster, segments, column_shift) for an own cluster's blocks, left to
  /// right.
  template <class Visit>
  void for_each(Cluster c, const Visit& visit) const {
    const int rows = numbering_.rows(c);
    std::vector<std::array<Sparsity::Run, 3>> runs;
    runs.reserve(rows);
    for (int i = 0; i < rows; ++i)
      runs.push_back(sparsity_.runs(numbering_.first_row(c) - sparsity_.first_row + i));
    std::vector<Segment> segments(rows);
    std::vector<const PetscInt*> ends(rows);
    constexpr PetscInt none = std::numeric_limits<PetscInt>::max();
    for (int part = 0; part < 3; ++part) {
      PetscInt next = none;
      for (int i = 0; i < rows; ++i) {
        const Sparsity::Run& run = runs[i][part];
        segments[i] = {run.columns.data(), run.position, 0};
        ends[i] = run.columns.data() + run.columns.size();
        if (!run.columns.empty()) next = std::min(next, run.columns[0]);
      }
      const std::int64_t shift = runs[0][part].column_shift;
      while (next != none) {
        const Cluster other = part == 1 ? cluster_of_row_[next] : numbering_.cluster_of_row(next);
        const std::int64_t limit = numbering_.end_row(other) - shift;
        next = none;
        for (int i = 0; i < rows; ++i) {
          Segment& segment = segments[i];
          segment.columns += segment.count;
          segment.position += segment.count;
          const PetscInt* end = segment.columns;
          while (end != ends[i] && *end < limit) ++end;
          segment.count = static_cast<int>(end - segment.columns);
          if (end != ends[i]) next = std::min(next, *end);
        }
        visit(other, std::span<const Segment>(segments), numbering_.rows(other) - limit);
      }
    }
  }

 private:
  const Sparsity& sparsity_;
  const Numbering& numbering_;
  std::vector<Cluster> cluster_of_row_;
};

}  // namespace samplet::detail
