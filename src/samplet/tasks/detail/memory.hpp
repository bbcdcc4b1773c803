#pragma once

#include <mpi.h>

#include <string>

namespace samplet::detail {

/// Collective. The bytes that every rank can still take at once, under the limits of the address
/// space, of the control groups and of each node's memory.
struct AvailableMemory {
  double bytes_per_rank;
  std::string limit;  ///< which of them binds
};
AvailableMemory available_memory(MPI_Comm comm);

/// Collective. Throws ResourceError, giving both figures, if `what` needs more than is available.
void require_memory(MPI_Comm comm, double bytes_per_rank, const std::string& what);

/// Such as "1.25 GB".
std::string format_bytes(double bytes);

}  // namespace samplet::detail
