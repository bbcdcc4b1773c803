#pragma once

#include <array>
#include <cmath>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

/// Returns the neighbours of a multilevel factor in the algebra. It starts with about the clusters
/// that touch one, and each widening takes four times the work.
inline int neighbours_after(int widenings, int dimension) {
  constexpr std::array<int, max_dimension> first{5, 10, 14, 18};
  return static_cast<int>(std::lround(first[dimension - 1] * std::pow(1.6, widenings)));
}

}  // namespace samplet::detail
