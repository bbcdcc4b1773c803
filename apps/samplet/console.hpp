#pragma once

#include <string_view>

#include "samplet/support/log.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::app {

/// To standard error: progress as a bar on a terminal, and as a line now and then in a batch log.
/// `quiet` leaves only the warnings.
Log console_log(bool quiet);

void print_error(std::string_view message);

/// To standard output.
void print_summary(const detail::Summary& summary);

}  // namespace samplet::app
