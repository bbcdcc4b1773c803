#pragma once

// The ops solve and logdet with `method: multilevel`.

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

bool asks_for_multilevel(const Entry& entry);
Step parse_multilevel_solve(const Entry& entry);
Step parse_multilevel_logdet(const Entry& entry);

}  // namespace samplet::detail
