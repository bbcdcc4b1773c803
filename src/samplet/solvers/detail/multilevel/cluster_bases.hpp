#pragma once

#include "samplet/compression/detail/sums/skeletons.hpp"
#include "samplet/solvers/detail/multilevel/weighted_basis.hpp"

namespace samplet::detail {

/// How a cluster's functions act on the kernel. Both matrices have a padded column per function.
struct ClusterBasis : ClusterNodes {
  /// The functions as weights at the nodes, with a row per node.
  std::vector<double> weights;
  /// The two-scale matrix Q, with a row per scaling function of the children. Only clusters above
  /// the group level have it, since the nodes of the others always serve.
  std::vector<double> two_scale;

  template <class Self, class Visit>
  static void members(Self& self, const Visit& visit) {
    ClusterNodes::members(self, visit);
    visit(self.weights, self.two_scale);
  }
};

/// The bases of all clusters, and which clusters of one level are too close for their nodes.
class ClusterBases {
 public:
  /// Collective. The skeletons are those of the basis' tree, and are not kept. To save memory, it
  /// stores no nodes and weights from the group level down.
  ClusterBases(WeightedBasis functions, const Skeletons& skeletons, bool saves_memory = false);
  ClusterBases(const ClusterBases&) = delete;
  ClusterBases& operator=(const ClusterBases&) = delete;

  const Basis& basis() const { return functions_.plain(); }
  const WeightedBasis& functions() const { return functions_; }
  const ClusterTree& tree() const { return halo_.tree(); }
  Halo<ClusterBasis>& halo() { return halo_; }
  /// A record may lack its nodes and weights. `BlockCache::complete` always has them.
  const ClusterBasis& operator[](Cluster c) const { return halo_[c]; }
  static bool is_complete(const ClusterBasis& cluster) {
    return !cluster.two_scale.empty() || !cluster.weights.empty();
  }
  ClusterBasis completed(Cluster c) const;
  bool saves_memory() const { return halo_.completed != nullptr; }

  /// Whether a cluster's nodes stand for it, as seen from this box.
  bool serves(Cluster c, const Box& other) const {
    return halo_[c].serves(other, distance(halo_[c].box, other), smooth_);
  }
  const SmoothPairs& smooth_pairs() const { return smooth_; }
  /// Whether the block of two clusters cannot be computed from their nodes. That includes each
  /// cluster above the group level with itself.
  bool are_near(Cluster a, Cluster b) const;
  /// The clusters on the level of an own cluster that are near it, in ascending order.
  const std::vector<Cluster>& near(Cluster c) const { return near_[tree().slot(c)]; }

 private:
  void build(Cluster c, const Skeletons& skeletons);
  /// Returns the functions of a cluster as weights at its child's nodes.
  std::vector<double> weights_in(Cluster child, const std::vector<double>& q) const;
  void find_near_clusters();

  WeightedBasis functions_;
  SmoothPairs smooth_;
  Halo<ClusterBasis> halo_;
  std::vector<std::vector<Cluster>> near_;
};

}  // namespace samplet::detail
