#pragma once

// The multilevel factor from its definition, in dense algebra. All calls are collective.

#include "common/cases.hpp"
#include "samplet/solvers/detail/multilevel/neighbourhoods.hpp"

namespace oracle {

/// The values of all of a cluster's functions at all points in input order, with a row for each.
class ClusterFunctions {
 public:
  /// This takes all points, and builds a basis of its own on one rank.
  ClusterFunctions(const Dense& points, int vanishing_moments);

  const samplet::Basis& basis() const { return basis_; }
  Dense of(samplet::detail::Cluster c) const;
  Dense of(const std::vector<samplet::detail::Segment>& segments) const;

 private:
  samplet::Basis basis_;
};

/// Returns U for the matrix `a` on the points, with a row per samplet and a column per point.
Dense reference_factor(const ClusterFunctions& functions, const Dense& a, int neighbours);

}  // namespace oracle
