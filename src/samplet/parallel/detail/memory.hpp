#pragma once

// Checks of memory, and their messages.

#include <string>

#include "samplet/parallel/memory.hpp"

namespace samplet::detail {

using samplet::available_memory;
using samplet::require_memory;

/// Says that `what` needs more memory than is available, and what the user can do about it.
std::string describe_shortage(const std::string& what, double bytes_per_rank,
                              const AvailableMemory& available);

/// Collective. Throws ResourceError unless every rank can still allocate what the neediest one asks
/// for. Small requests pass unchecked.
void require_memory_for_step(MPI_Comm comm, double local_bytes, const std::string& what);

/// Gives three digits and a decimal unit, such as "1.25 GB".
std::string format_bytes(double bytes);

}  // namespace samplet::detail
