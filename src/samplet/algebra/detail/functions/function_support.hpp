#pragma once

// What the matrix functions share. All calls but `require_tolerance` are collective.

#include <optional>

#include "samplet/algebra/functions.hpp"

namespace samplet::detail {

/// By construction, or else by its values up to rounding.
bool is_symmetric(const Matrix& a);
/// The same values, marked as symmetric. Throws NumericalError, naming `purpose`, if they are not.
Matrix as_symmetric(const Matrix& a, const char* purpose);
/// (a + a') / 2. Formatted products lose the symmetry that the exact ones have.
Matrix symmetrized(const Matrix& a);

/// Where intermediate results live: the wanted pattern, together with a's.
Pattern working_pattern(const Matrix& a, const std::optional<Pattern>& wanted);
/// `result` on the wanted pattern. Throws NumericalError if it has overflowed.
Matrix finished(const Matrix& result, const std::optional<Pattern>& wanted);

/// Throws InputError unless it is absent, or between 0 and 1.
void require_tolerance(const std::optional<double>& tolerance);

}  // namespace samplet::detail
