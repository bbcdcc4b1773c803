#pragma once

// The ops of algebra/functions.hpp.

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

Step parse_power(const Entry& entry);
Step parse_log(const Entry& entry);
Step parse_exp(const Entry& entry);
/// `op: inverse` with `method: block`.
Step parse_block_inverse(const Entry& entry);

}  // namespace samplet::detail
