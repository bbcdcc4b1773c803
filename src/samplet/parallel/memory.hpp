#pragma once

#include <mpi.h>

#include <string>

namespace samplet {

struct AvailableMemory {
  double bytes_per_rank = 0;
  std::string limit;  ///< This names the tightest limit, for messages.
};

/// Collective. Returns what all ranks can still allocate at the same time, given each node's free
/// memory, the control groups of a container or batch job, and the limit on address space.
AvailableMemory available_memory(MPI_Comm comm);

/// Collective. Throws ResourceError, giving both figures, if `what` needs more than is available.
void require_memory(MPI_Comm comm, double bytes_per_rank, const std::string& what);

}  // namespace samplet
