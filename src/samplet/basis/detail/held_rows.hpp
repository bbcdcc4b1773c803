#pragma once

#include <algorithm>

#include "samplet/basis/detail/numbering.hpp"

namespace samplet::detail {

/// Says which rank holds which entries of a matrix, and numbers the rows that a rank has a part of.
///
/// The rows of a cluster above the split level would grow with the number of points. So they are
/// "split": a block of theirs is held by the owner of the finer of its two clusters. A rank's held
/// rows are its own rows, followed by all split rows in the order of their clusters. The latter are
/// empty where the rank owns the row.
class HeldRows {
 public:
  HeldRows(const Numbering& numbering, int rank)
      : numbering_(numbering),
        first_own_(numbering.first_row_of_rank(rank)),
        own_(numbering.first_row_of_rank(rank + 1) - first_own_),
        split_end_(first_cluster(numbering.shape().split_level())),
        rows_per_cluster_(numbering.functions(root_cluster) / 2) {}

  std::int64_t count() const { return own_ + split_rows(); }
  bool is_split(Cluster c) const { return c < split_end_; }
  int holder(Cluster row, Cluster column) const {
    return numbering_.shape().owner(is_split(row) ? std::max(row, column) : row);
  }

  /// The split rows have numbers of their own, from 0 to this. The root has twice as many rows as
  /// the other clusters, and so fills the place of the cluster 0 that does not exist.
  std::int64_t split_rows() const { return split_end_ > 1 ? split_end_ * rows_per_cluster_ : 0; }
  std::int64_t first_split_row(Cluster c) const {
    return c == root_cluster ? 0 : c * rows_per_cluster_;
  }
  Cluster cluster_of_split_row(std::int64_t k) const {
    return std::max(root_cluster, k / rows_per_cluster_);
  }
  std::int64_t global_split_row(std::int64_t k) const {
    const Cluster c = cluster_of_split_row(k);
    return numbering_.first_row(c) + k - first_split_row(c);
  }

  /// The cluster must be split, or one of this rank's.
  std::int64_t first(Cluster c) const { return held(numbering_.first_row(c), first_split_row(c)); }
  /// Returns the held row in which this rank has its part of a split row.
  std::int64_t of_split_row(std::int64_t k) const { return held(global_split_row(k), k); }
  std::int64_t global(std::int64_t row) const {
    return row < own_ ? first_own_ + row : global_split_row(row - own_);
  }

 private:
  std::int64_t held(std::int64_t global_row, std::int64_t split_row) const {
    const std::int64_t row = global_row - first_own_;
    return row >= 0 && row < own_ ? row : own_ + split_row;
  }

  Numbering numbering_;
  std::int64_t first_own_;
  std::int64_t own_;
  Cluster split_end_;
  int rows_per_cluster_;
};

}  // namespace samplet::detail
