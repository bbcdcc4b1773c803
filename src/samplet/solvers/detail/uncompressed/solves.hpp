#pragma once

// Solutions for an uncompressed kernel A, with the help of the compressed matrix's factor. All
// calls are collective.

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/solvers/detail/uncompressed/kernel_operator.hpp"
#include "samplet/solvers/solver.hpp"

namespace samplet::detail {

/// Estimates the largest |x - inv(A) b| / |inv(A) b| over the columns.
double solution_distance(KernelOperator& a, const Preconditioner& inverse, Vectors b, Vectors x);

/// Solves A x = b down to this relative residual. It goes on until the estimated relative error is
/// as small, unless rounding forbids that. Throws SlowConvergenceError if the factor is too poor.
/// With `constraints` from `orthogonalise`, x is orthogonal to those, and so is the part of the
/// residual that counts.
ExactSolution solve_uncompressed(KernelOperator& a, const Preconditioner& inverse, const Vectors& b,
                                 double tolerance, const Vectors& constraints = {0, 0});

}  // namespace samplet::detail
