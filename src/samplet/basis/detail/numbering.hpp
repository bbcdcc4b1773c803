#pragma once

#include "samplet/geometry/detail/tree_shape.hpp"

namespace samplet::detail {

/// The number of monomials in `dimension` variables up to a total degree.
inline int polynomial_count(int dimension, int degree) {
  int count = 1;
  for (int i = 1; i <= dimension; ++i) count = count * (degree + i) / i;
  return count;
}

/// Which matrix rows belong to which cluster, in closed form.
///
/// A cluster turns its inputs (a leaf's points, or both children's scaling functions) into as many
/// functions: first its scaling functions, then its samplets. Its rows are its samplets; the root's
/// rows are all its functions. Clusters follow each other in post-order. Within a cluster, later
/// rows have at least as many vanishing moments as earlier ones, so their entries are smaller.
class Numbering {
 public:
  Numbering() = default;
  /// Leaves other than the root must have at least `scaling` points.
  Numbering(const TreeShape& shape, int scaling) : shape_(shape), scaling_(scaling) {}

  const TreeShape& shape() const { return shape_; }

  int functions(Cluster c) const {
    return shape_.is_leaf(c) ? static_cast<int>(shape_.count(c)) : 2 * scaling_;
  }
  /// Counts the scaling functions that a cluster passes to its parent. They have no rows.
  int scaling(Cluster c) const { return c == root_cluster ? 0 : scaling_; }
  /// A leaf may have no rows.
  int rows(Cluster c) const { return functions(c) - scaling(c); }

  std::int64_t end_row(Cluster c) const {
    // Each earlier subtree has one row per point, less the scaling functions that it passes up.
    const int earlier_subtrees = std::popcount(static_cast<std::uint64_t>(index_in_level(c)));
    return shape_.end(c) - std::int64_t{scaling_} * earlier_subtrees - scaling(c);
  }
  std::int64_t first_row(Cluster c) const { return end_row(c) - rows(c); }

  /// Returns the first row of a rank. For the number of ranks it returns the number of rows.
  std::int64_t first_row_of_rank(int rank) const {
    const Cluster subtree = shape_.owned(rank, shape_.cut_level()).first;
    if (rank == shape_.ranks()) return shape_.points();
    return end_row(subtree) + scaling(subtree) - shape_.count(subtree);
  }

  /// Descends from the root, in O(log N) steps.
  Cluster cluster_of_row(std::int64_t row) const {
    Cluster c = root_cluster;
    while (row < first_row(c)) c = row < end_row(2 * c) ? 2 * c : 2 * c + 1;
    return c;
  }

 private:
  TreeShape shape_;
  int scaling_ = 0;
};

}  // namespace samplet::detail
