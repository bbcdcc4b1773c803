#pragma once

// The numerical steps of the incomplete engine. All are collective.

#include <optional>

#include "samplet/algebra/detail/factor/incomplete/lower_triangle.hpp"

namespace samplet::detail::incomplete {

/// Returns the Cholesky factor L of a + shift * I, with all fill outside the structure dropped. It
/// is absent on all ranks if a pivot is not positive.
std::optional<LowerTriangle> cholesky(const Structure& structure, const Matrix& a, double shift);

/// Returns the logarithm of the determinant of L L'.
double logdet(const LowerTriangle& factor);

/// Runs Takahashi's recursion, in which entries of the inverse outside the structure count as 0.
LowerTriangle takahashi(const LowerTriangle& factor);

/// These return inv(L) c and inv(L') c, for samplet coefficients.
Vectors solve_lower(const LowerTriangle& factor, const Vectors& coefficients);
Vectors solve_upper(const LowerTriangle& factor, const Vectors& coefficients);

}  // namespace samplet::detail::incomplete
