#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

Step parse_solve(const Entry& entry);
Step parse_logdet(const Entry& entry);
Step parse_eigenpairs(const Entry& entry);

}  // namespace samplet::detail
