#pragma once

#include <string_view>

#include "samplet/support/log.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::app {

/// Logs to standard error. Progress is a bar on a terminal, and a line now and then in a batch log.
/// `quiet` leaves only the warnings.
Log console_log(bool quiet);

void print_error(std::string_view message);

/// Prints to standard output.
void print_summary(const detail::Summary& summary);

}  // namespace samplet::app
