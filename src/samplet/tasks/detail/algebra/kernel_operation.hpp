#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

Step parse_kernel_step(const Entry& entry);

}  // namespace samplet::detail
