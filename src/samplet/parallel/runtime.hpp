#pragma once

#include <mpi.h>

#include <string>
#include <vector>

namespace samplet {

/// Collective. Unless OMP_NUM_THREADS is set, gives this thread's calls a fair share of the cores
/// that the communicator's ranks on its node may use.
void share_cores(MPI_Comm comm);

/// Whether a process joins the job of the launcher that its variables name. One that has only
/// inherited them, such as a worker of a rank, must stay alone.
enum class Launch { as_started, alone };

/// Calls MPI_Init_thread, for a program that ends MPI itself. Without a launcher that this MPI can
/// talk to, the process becomes a job of one rank, whatever the variables of a batch system say.
/// With Open MPI, such a job can spawn processes only if OMPI_MCA_ess_singleton_isolated is 0.
void start_mpi(int thread_level, Launch launch = Launch::as_started);

/// Starts MPI and PETSc unless they run already, and ends only what it started. A program that
/// starts both itself needs none. Collective on MPI_COMM_WORLD.
///
/// Where it starts MPI, it does so by `start_mpi`, and also calls `share_cores`.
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
