#pragma once

#include "samplet/geometry/detail/cluster_rows.hpp"
#include "samplet/solvers/detail/multilevel/weighted_basis.hpp"

namespace samplet::detail {

/// The samplet transform with the scaling coefficients of every level kept. A cluster has a row for
/// each of its functions. All calls that take vectors or tables are collective.
class LevelTransform {
 public:
  /// Collective.
  explicit LevelTransform(WeightedBasis functions);

  const Basis& basis() const { return functions_.plain(); }
  const WeightedBasis& functions() const { return functions_; }
  const ClusterRows& rows() const { return rows_; }
  /// Collective. Tables that are made after this call have rows for these clusters too.
  GhostExchange add_ghosts(const std::vector<Cluster>& clusters) {
    return rows_.add_ghosts(clusters);
  }

  /// Takes values per point in input order.
  Table apply(const Vectors& values) const;
  Vectors apply_transposed(Table coefficients) const;

 private:
  WeightedBasis functions_;
  ClusterRows rows_;
};

}  // namespace samplet::detail
