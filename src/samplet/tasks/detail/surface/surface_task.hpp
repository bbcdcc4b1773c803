#pragma once

#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

/// task: surface, which makes a closed mesh of a 3D scan.
std::unique_ptr<Task> parse_surface_task(const Config& root);

}  // namespace samplet::detail
