#pragma once

// The gap log det A - log det C between an uncompressed kernel A and its compressed matrix C. Both
// calls are collective, and throw NotPositiveDefiniteError if they find that A is not.

#include "samplet/solvers/detail/matrix_inverse.hpp"
#include "samplet/solvers/detail/uncompressed/kernel_operator.hpp"

namespace samplet::detail {

/// Estimates the size of the gap, from a few probes.
double determinant_distance(KernelOperator& a, const MatrixInverse& inverse);

/// Estimates the gap with at most this error. Throws SlowConvergenceError if a better
/// factor would be cheaper than the probes that this needs.
Estimate determinant_gap(KernelOperator& a, const MatrixInverse& inverse, double tolerance);

}  // namespace samplet::detail
