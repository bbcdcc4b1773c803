#pragma once

// The ops on data in samplet coordinates.

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

Step parse_transform(const Entry& entry);
Step parse_threshold(const Entry& entry);
Step parse_pursuit(const Entry& entry);

}  // namespace samplet::detail
