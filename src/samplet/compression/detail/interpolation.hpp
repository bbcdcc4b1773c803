#pragma once

#include <vector>

#include "samplet/basis/detail/monomials.hpp"
#include "samplet/geometry/detail/box.hpp"

namespace samplet::detail {

/// Interpolation nodes chosen among given points.
struct Skeleton {
  std::vector<int> nodes;
  /// Each node's Lagrange polynomial (a row) at each point (a column).
  std::vector<double> lagrange;
};

/// Picks nodes that determine every polynomial in `exponents` on the points, greedily for a small
/// Lebesgue constant. Points that are collinear, coplanar or coincident get fewer nodes.
Skeleton choose_skeleton(const Points& points, const Box& box,
                         const std::vector<Exponents>& exponents);

}  // namespace samplet::detail
