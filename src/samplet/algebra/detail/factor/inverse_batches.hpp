#pragma once

#include <span>
#include <vector>

#include "samplet/algebra/detail/factor/triangle.hpp"

namespace samplet::detail {

/// Groups the columns of the inverse for MUMPS. Consecutive steps share their path to the root of
/// the elimination tree, and the Triangle has no entries off that path. But one rank holds the
/// start of a path, so a batch takes its runs of steps from all over the tree, and MUMPS
/// interleaves them.
class InverseBatches {
 public:
  /// Collective. `starts` are those of the packed Triangle, and a run has `run` steps.
  InverseBatches(const Pattern& pattern, const Triangle& triangle,
                 const std::vector<std::int64_t>& starts, int run);

  int count() const { return static_cast<int>(rows_.size()); }
  /// Returns this rank's held rows in a batch, ascending.
  std::span<const std::int64_t> own_rows(int batch) const { return rows_[batch]; }

 private:
  std::vector<std::vector<std::int64_t>> rows_;
};

}  // namespace samplet::detail
