#pragma once

#include <mpi.h>

#include <functional>

namespace samplet::detail {

/// Collective. Runs `body` between two checkpoints.
///
/// A collective call into PETSc can fail on one rank while the others wait for it inside
/// the library, so that they never reach a checkpoint. The rank that has failed therefore waits
/// only for a while. Then it prints the cause, and aborts the job with the error's status.
void call_library(MPI_Comm comm, const std::function<void()>& body);

}  // namespace samplet::detail
