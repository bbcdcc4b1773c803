#pragma once

#include <mpi.h>

#include <filesystem>
#include <string>

namespace samplet::detail {

/// Collective. The bytes that every rank can still take at once, under the limits of the address
/// space, of the control groups and of each node's memory.
struct AvailableMemory {
  double bytes_per_rank;
  std::string limit;  ///< which of them binds
};
AvailableMemory available_memory(MPI_Comm comm);

std::string describe_shortage(const std::string& what, double bytes_per_rank,
                              const AvailableMemory& available);

/// Collective. Throws ResourceError, giving both figures, if `what` needs more than is available.
void require_memory(MPI_Comm comm, double bytes_per_rank, const std::string& what);

/// Local. OpenBLAS maps a buffer for each thread on first use, and retries for ever if that fails.
/// Under a limit on address space, this maps them now or throws ResourceError.
void claim_blas_buffers();

/// What the tightest of a process's control groups has left, in version 1 or 2. Infinite if none
/// has a limit.
struct ControlGroupMemory {
  double bytes_left;
  std::string folder;
};
ControlGroupMemory control_group_memory(const std::filesystem::path& membership,
                                        const std::filesystem::path& mount);

/// Such as "1.25 GB".
std::string format_bytes(double bytes);

}  // namespace samplet::detail
