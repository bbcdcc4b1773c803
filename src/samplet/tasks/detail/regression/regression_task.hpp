#pragma once

#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

std::unique_ptr<Task> parse_regression_task(const Config& root);

}  // namespace samplet::detail
