#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

/// op: load, which takes a matrix that an earlier run stored.
Step parse_load(const Entry& entry);

}  // namespace samplet::detail
