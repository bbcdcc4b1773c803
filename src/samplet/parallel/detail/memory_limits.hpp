#pragma once

// Reads from Linux how many bytes each of its limits leaves to this process. A limit that is not
// set leaves infinitely many. No call is collective.

#include <filesystem>
#include <string>

namespace samplet::detail {

double node_memory_left();

/// Takes the tighter of the limits that `ulimit -v` and `ulimit -d` set.
double address_space_left();
inline constexpr const char* address_space_limit = "the limit on address space";

/// The tightest of a process's control groups, in version 1 or 2.
struct ControlGroupMemory {
  double bytes_left;
  std::string folder;
};
ControlGroupMemory control_group_memory(const std::filesystem::path& membership,
                                        const std::filesystem::path& mount);

}  // namespace samplet::detail
