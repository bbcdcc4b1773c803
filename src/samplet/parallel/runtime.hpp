#pragma once

#include <string>
#include <vector>

namespace samplet {

/// Starts MPI and PETSc unless they run already, and ends only what it started. A program that
/// starts both itself needs none. Collective on MPI_COMM_WORLD.
///
/// Where it starts MPI and OMP_NUM_THREADS is unset, it shares each node's cores among its ranks.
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
