#pragma once

#include <mpi.h>

#include <string>
#include <vector>

namespace samplet {

/// Collective. Unless OMP_NUM_THREADS is set, gives this thread's calls a fair share of the cores
/// that the communicator's ranks on its node may use.
void share_cores(MPI_Comm comm);

/// Starts MPI and PETSc unless they run already, and ends only what it started. A program that
/// starts both itself needs none. Collective on MPI_COMM_WORLD.
///
/// Where it starts MPI, it also calls `share_cores`.
class Runtime {
 public:
  explicit Runtime(const std::vector<std::string>& petsc_options = {});
  ~Runtime();
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

 private:
  bool started_mpi_ = false;
  bool started_petsc_ = false;
  // PETSc keeps pointers to its arguments.
  std::vector<std::string> arguments_;
  std::vector<char*> argument_pointers_;
};

}  // namespace samplet
