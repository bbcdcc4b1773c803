#pragma once

#include <vector>

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

struct WeightedMatrix {
  double weight;
  Matrix matrix;
};

/// Returns the weighted sum plus `shift` times the identity, in one pass. There must be a term, and
/// all terms must share one pattern object.
Matrix linear_combination(const std::vector<WeightedMatrix>& terms, double shift = 0);

}  // namespace samplet::detail
