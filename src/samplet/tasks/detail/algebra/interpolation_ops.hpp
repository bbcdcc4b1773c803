#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

/// This is `solve` with the key `polynomial`, and gives the weights.
Step parse_polynomial_solve(const Entry& entry);
/// This gives the interpolant's values at the sites of `rows`.
Step parse_interpolate(const Entry& entry);

}  // namespace samplet::detail
