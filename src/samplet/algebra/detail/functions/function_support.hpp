#pragma once

// These helpers are shared by the matrix functions. All but `require_tolerance` are collective.

#include <optional>

#include "samplet/algebra/functions.hpp"

namespace samplet::detail {

/// Says whether a is marked as symmetric, or else equals its transpose up to rounding.
bool is_symmetric(const Matrix& a);
/// Returns a marked as symmetric. Throws NumericalError, naming `purpose`, if it is not symmetric.
Matrix as_symmetric(const Matrix& a, const char* purpose);
/// Returns (a + a') / 2. Formatted products lose the symmetry that the exact ones have.
Matrix symmetrized(const Matrix& a);

/// Returns the pattern of intermediate results: the union of the wanted pattern and a's.
Pattern working_pattern(const Matrix& a, const std::optional<Pattern>& wanted);
/// Returns `result` on the wanted pattern. Throws NumericalError if it has overflowed.
Matrix finished(const Matrix& result, const std::optional<Pattern>& wanted);

/// Throws InputError unless the tolerance is absent, or between 0 and 1.
void require_tolerance(const std::optional<double>& tolerance);

}  // namespace samplet::detail
