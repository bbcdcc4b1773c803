#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

using Exponents = std::array<int, max_dimension>;

/// The exponents of all monomials up to a total degree, by ascending degree.
inline std::vector<Exponents> monomials(int dimension, int degree) {
  dimension = std::clamp(dimension, 1, max_dimension);
  std::vector<Exponents> all{Exponents{}};
  // Raising only the last nonzero exponent, or a later one, reaches each monomial once.
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Exponents parent = all[i];
    if (parent[0] + parent[1] + parent[2] + parent[3] == degree) break;
    int last = dimension - 1;
    while (last > 0 && parent[last] == 0) --last;
    for (int axis = last; axis < dimension; ++axis) ++all.emplace_back(parent)[axis];
  }
  return all;
}

}  // namespace samplet::detail
