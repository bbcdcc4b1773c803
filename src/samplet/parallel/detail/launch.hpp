#pragma once

// What the variables of mpirun and Slurm say about how this process was started.

#include <mpi.h>

namespace samplet::detail {

/// Says whether a launcher has started this process that this MPI library can talk to.
bool has_launcher();

/// Throws if a launcher meant to start several ranks, but each has become a world of its own. They
/// would all do the whole job, and write the same files.
void refuse_singletons(MPI_Comm world);

}  // namespace samplet::detail
