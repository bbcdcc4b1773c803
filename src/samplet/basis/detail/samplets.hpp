#pragma once

#include <vector>

#include "samplet/basis/detail/held_rows.hpp"
#include "samplet/basis/detail/numbering.hpp"
#include "samplet/geometry/detail/cluster_tree.hpp"

namespace samplet::detail {

/// Holds the data of a Basis: the cluster tree, and each cluster's two-scale transform.
class Samplets {
 public:
  /// Collective.
  Samplets(MPI_Comm comm, const Points& points, int vanishing_moments,
           const LinearMap& metric = identity_map);

  /// Maps the input's coordinates to those of the tree.
  const AffineMap& coordinates() const { return coordinates_; }
  const ClusterTree& tree() const { return tree_; }
  const Numbering& numbering() const { return numbering_; }
  int vanishing_moments() const { return vanishing_moments_; }
  std::int64_t first_row() const { return numbering_.first_row_of_rank(tree_.rank()); }
  std::int64_t end_row() const { return numbering_.first_row_of_rank(tree_.rank() + 1); }

  /// Returns the orthogonal matrix Q of a cluster that holds any of this rank's points. It is
  /// stored by rows, with a row per input and a column per function.
  const std::vector<double>& two_scale(Cluster c) const { return two_scale_[tree_.slot(c)]; }

  /// This rank's clusters that have rows, in the order of the rows.
  const std::vector<Cluster>& row_clusters() const { return row_clusters_; }

  const HeldRows& held_rows() const { return held_rows_; }
  /// The row clusters, followed by the split clusters of other ranks.
  const std::vector<Cluster>& held_clusters() const { return held_clusters_; }
  /// Numbers the held clusters from 0 to `held_slots()`, with gaps.
  std::int64_t held_slot(Cluster c) const {
    return tree_.owns(c) ? tree_.slot(c) : tree_.slots() + c;
  }
  std::int64_t held_slots() const {
    return tree_.slots() + first_cluster(tree_.shape().split_level());
  }
  /// Calls visit(cluster) for each of the held clusters, on the rank's threads. It starts from the
  /// end, where the longest rows are, and makes a conventional 64 chunks per thread to balance the
  /// load.
  template <class Visit>
  void for_each_held_cluster(const Visit& visit) const {
    const auto count = std::ssize(held_clusters_);
    parallel_for(
        count, [&](std::int64_t i) { visit(held_clusters_[count - 1 - i]); },
        1 + count / (64 * thread_count()));
  }

  /// Collective. Throws InputError unless these have one row per own samplet.
  void require_coefficients(const Vectors& coefficients) const;

  /// Wall seconds spent on the tree alone.
  double tree_seconds() const { return tree_seconds_; }

 private:
  void compute_two_scale_matrices();
  void fetch_ancestors();

  double tree_seconds_ = 0;
  int vanishing_moments_;
  AffineMap coordinates_;
  ClusterTree tree_;
  Numbering numbering_;
  HeldRows held_rows_;
  std::vector<std::vector<double>> two_scale_;
  std::vector<Cluster> row_clusters_;
  std::vector<Cluster> held_clusters_;
};

/// The shape and numbering that a basis will have, without building it.
Numbering plan_numbering(std::int64_t points, int dimension, int vanishing_moments, int ranks);

}  // namespace samplet::detail
