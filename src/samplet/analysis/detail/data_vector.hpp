#pragma once

#include <algorithm>
#include <cmath>

#include "samplet/basis/basis.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

/// Collective. Returns the samplet coefficients of data, which must be one finite value per point.
inline Vectors data_coefficients(const Basis& basis, const Vectors& values) {
  if (values.columns != 1) throw InputError("the data must be one value per point");
  if (!std::ranges::all_of(values.values, [](double x) { return std::isfinite(x); })) {
    throw InputError("the data hold NaN or infinity");
  }
  return basis.transform(values);
}

}  // namespace samplet::detail
