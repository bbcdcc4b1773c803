#pragma once

// Rounding may leave all pivots of a singular matrix positive, so a factorisation that succeeds
// proves little. These calls are collective, and throw NumericalError for a + shift I.

#include "samplet/algebra/detail/factor/factor.hpp"

namespace samplet::detail {

/// Looks for repeated points and for a vanishing diagonal entry. Returns the size up to which an
/// eigenvalue is rounding, or 0 if the shift rules such an eigenvalue out.
double require_regular_entries(const Matrix& a, double shift);

/// Estimates the smallest eigenvalue from one solve.
void require_regular_factor(Factor& factor, const Basis& basis, double rounding);

}  // namespace samplet::detail
