#include "samplet/parallel/runtime.hpp"

#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <cstdlib>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

/// Where OpenMP binds threads, it has already bound this one to the first of its places. The
/// process may still use all of them.
cpu_set_t allowed_cores() {
  cpu_set_t allowed;
  CPU_ZERO(&allowed);
  sched_getaffinity(0, sizeof allowed, &allowed);  // On failure the set is empty: one thread.
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> cores(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cores.data());
    for (const int core : cores) CPU_SET(core, &allowed);
  }
  return allowed;
}

/// Each core that this rank may use counts as 1 / (the number of ranks that may use it).
int fair_thread_count(MPI_Comm comm) {
  const cpu_set_t allowed = allowed_cores();
  std::vector<int> users(CPU_SETSIZE);
  for (int core = 0; core < CPU_SETSIZE; ++core) users[core] = CPU_ISSET(core, &allowed) ? 1 : 0;

  MPI_Comm node = MPI_COMM_NULL;
  detail::check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  detail::all_reduce(node, std::span(users), MPI_SUM);
  detail::check_mpi(MPI_Comm_free(&node));

  // Each rank binds its threads from the first place on, without regard to the others.
  bool shares = false;
  for (int core = 0; core < CPU_SETSIZE; ++core)
    shares = shares || (CPU_ISSET(core, &allowed) && users[core] > 1);
  const bool collides =
      shares && omp_get_proc_bind() != omp_proc_bind_false && omp_get_num_places() > 1;
  if (detail::on_any_rank(comm, collides) && detail::rank_of(comm) == 0) {
    detail::log_warning(
        "OpenMP binds the threads of several ranks to the same cores: give each rank cores of its "
        "own, or unset OMP_PROC_BIND and OMP_PLACES");
  }

  // The small start keeps a sum such as 1/3 + 1/3 + 1/3 from being rounded down.
  double share = 1e-9;
  for (int core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &allowed)) share += 1.0 / users[core];
  }
  return std::max(1, static_cast<int>(share));
}

}  // namespace

void share_cores(MPI_Comm comm) {
  const int threads = detail::collectively(comm, [&] { return fair_thread_count(comm); });
  if (std::getenv("OMP_NUM_THREADS") == nullptr) omp_set_num_threads(threads);
}

Runtime::Runtime(const std::vector<std::string>& petsc_options) {
  int mpi_runs = 0;
  detail::check_mpi(MPI_Initialized(&mpi_runs));
  if (mpi_runs == 0) {
    start_mpi(MPI_THREAD_FUNNELED);
    started_mpi_ = true;
    share_cores(MPI_COMM_WORLD);
  }
  if (!detail::petsc_runs()) {
    arguments_ = {"samplet", "-no_signal_handler"};
    arguments_.insert(arguments_.end(), petsc_options.begin(), petsc_options.end());
    for (std::string& argument : arguments_) argument_pointers_.push_back(argument.data());
    argument_pointers_.push_back(nullptr);
    detail::check_petsc(PetscInitializeNoPointers(static_cast<int>(arguments_.size()),
                                                  argument_pointers_.data(), nullptr, nullptr));
    started_petsc_ = true;
    // Errors become exceptions, reported once, in place of a traceback from every rank.
    detail::check_petsc(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  }
}

Runtime::~Runtime() {
  if (started_petsc_) PetscFinalize();
  if (started_mpi_) MPI_Finalize();
}

}  // namespace samplet
