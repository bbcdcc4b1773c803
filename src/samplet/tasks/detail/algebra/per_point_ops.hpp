#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

Step parse_apply(const Entry& entry);
Step parse_scale(const Entry& entry);
Step parse_diagonal(const Entry& entry);
Step parse_trace(const Entry& entry);

}  // namespace samplet::detail
