#pragma once

#include <vector>

#include "samplet/basis/detail/monomials.hpp"
#include "samplet/geometry/detail/box.hpp"

namespace samplet::detail {

/// Interpolation nodes chosen among given points.
struct Skeleton {
  std::vector<int> nodes;
  /// Nodes by points: each node's Lagrange polynomial at each point.
  std::vector<double> lagrange;
};

/// Picks nodes that determine every polynomial in `exponents` on the points, greedily for a small
/// Lebesgue constant. Points on a line, a plane or a spot need fewer, and get fewer.
Skeleton choose_skeleton(const Points& points, const Box& box,
                         const std::vector<Exponents>& exponents);

}  // namespace samplet::detail
