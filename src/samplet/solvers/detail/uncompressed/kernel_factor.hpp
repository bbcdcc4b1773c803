#pragma once

// The multilevel factor of an uncompressed kernel. It serves where the compressed matrix's own
// factor does not, since no compression error can make it break down. Both calls are collective.

#include <memory>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/solvers/detail/uncompressed/kernel_operator.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet::detail {

/// The formula must be a kernel on one basis.
std::unique_ptr<Preconditioner> kernel_factor(const Formula& formula, int widenings);

/// Returns log det A with at most this error, or throws SlowConvergenceError.
Estimate whitened_determinant(KernelOperator& a, const Preconditioner& factor, double tolerance);

}  // namespace samplet::detail
