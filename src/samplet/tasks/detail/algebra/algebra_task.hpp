#pragma once

#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

/// task: algebra, which computes the entries of `compute` in order.
std::unique_ptr<Task> parse_algebra_task(const Config& root);

}  // namespace samplet::detail
