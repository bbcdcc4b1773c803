#pragma once

#include "samplet/solvers/detail/multilevel/block_source.hpp"

namespace samplet::detail {

/// What the samplets of each cluster are conditioned on: the scaling functions of the nearest
/// clusters on its level, itself included, and the samplets of those among them that come earlier.
class Neighbourhoods {
 public:
  /// Collective. A leaf gets `count` neighbours. Coarser clusters are fewer, and get more.
  Neighbourhoods(const Basis& basis, int count);

  /// For an own cluster, returns what it is conditioned on, followed by its samplets.
  std::vector<Segment> conditioning_set(Cluster c) const;
  /// The neighbours that other ranks own.
  const std::vector<Cluster>& remote() const { return remote_; }

  /// Calls visit(c) on the rank's threads for each own cluster that has samplets.
  template <class Visit>
  void for_each_problem(const Visit& visit) const {
    const Samplets& samplets = basis_.samplets();
    for (int level = samplets.tree().shape().depth(); level >= 0; --level) {
      for_each_cluster(samplets.tree().owned(level), [&](Cluster c) {
        if (samplets.numbering().rows(c) > 0) visit(c);
      });
    }
  }

 private:
  Basis basis_;
  std::vector<std::vector<Cluster>> neighbours_;  ///< by slot, each in descending order
  std::vector<Cluster> remote_;
};

}  // namespace samplet::detail
