#pragma once

// Messages about memory.

#include <string>

#include "samplet/parallel/memory.hpp"

namespace samplet::detail {

using samplet::available_memory;
using samplet::require_memory;

/// Says that `what` needs more memory than is available, and what the user can do about it.
std::string describe_shortage(const std::string& what, double bytes_per_rank,
                              const AvailableMemory& available);

/// Gives three digits and a decimal unit, such as "1.25 GB".
std::string format_bytes(double bytes);

}  // namespace samplet::detail
