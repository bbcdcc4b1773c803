#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

Step parse_add(const Entry& entry);
Step parse_shift(const Entry& entry);
Step parse_perturb(const Entry& entry);
Step parse_multiply(const Entry& entry);
Step parse_transpose(const Entry& entry);
Step parse_inverse(const Entry& entry);

}  // namespace samplet::detail
