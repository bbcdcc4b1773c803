#pragma once

#include "samplet/solvers/detail/preconditioner.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet::detail {

/// Collective. Corrects the preconditioner's log-determinant to that of A with random probes. It
/// samples until the error is below `wanted`, unless that would take too many probes.
Estimate log_determinant(const LinearOperator& a, const Preconditioner& preconditioner,
                         double wanted);

}  // namespace samplet::detail
