#include "samplet/parallel/detail/launch.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <initializer_list>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

bool any_is_set(std::initializer_list<const char*> names) {
  return std::ranges::any_of(names, [](const char* name) { return std::getenv(name) != nullptr; });
}

long long number_in(const char* name, long long absent) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::strtoll(text, nullptr, 10) : absent;
}

/// Returns how many copies of this process srun has started. A batch script and an interactive
/// shell also see SLURM_NTASKS, but run once.
long long slurm_copies() {
  constexpr long long first_special_step = 0xfffffff0;  // Such as the shell that salloc opens.
  const long long step = number_in("SLURM_STEP_ID", number_in("SLURM_STEPID", first_special_step));
  const bool in_step = step >= 0 && step < first_special_step && !any_is_set({"SLURM_PTY_PORT"});
  return in_step || number_in("SLURM_PROCID", 0) > 0 ? number_in("SLURM_NTASKS", 1) : 1;
}

#ifdef OPEN_MPI
/// Says whether Open MPI was built with a PMI library of Slurm's or Cray's, which finds the other
/// tasks without PMIx.
bool has_slurm_client() {
  int provided = 0;
  if (MPI_T_init_thread(MPI_THREAD_SINGLE, &provided) != MPI_SUCCESS) return false;
  bool found = false;
  for (const char* name :
       {"pmix_s1_major_version", "pmix_s2_major_version", "pmix_cray_major_version"}) {
    int index = 0;
    found = found || MPI_T_cvar_get_index(name, &index) == MPI_SUCCESS;
  }
  // The tool interface stays open, since Open MPI 4 cannot start after it has been closed.
  return found;
}
#endif

}  // namespace

bool has_launcher() {
  if (any_is_set({"PMIX_RANK", "FLUX_JOB_ID", "ALPS_APP_PE", "PALS_RANKID"})) return true;
#ifdef OPEN_MPI
  return slurm_copies() > 1 && has_slurm_client();
#else
  return any_is_set({"PMI_RANK", "PMI_ID", "PMI_FD"}) || slurm_copies() > 1;
#endif
}

void refuse_singletons(MPI_Comm world) {
  if (size_of(world) > 1) return;
  // mpirun starts its helpers through srun, so its own count comes before Slurm's.
  const long long ranks = number_in("OMPI_COMM_WORLD_SIZE", number_in("PMI_SIZE", 0));
  if (ranks == 1) return;
  if (const long long tasks = slurm_copies(); tasks > 1) {
    throw InputError(fmt::format(
        "Slurm started {} tasks (SLURM_NTASKS), but each is an MPI job of its own: use srun "
        "--mpi=pmix for Open MPI, srun --mpi=pmi2 for MPICH, or mpirun; for separate jobs on "
        "purpose, set SLURM_NTASKS=1",
        tasks));
  }
  if (ranks > 1) {
    throw InputError(fmt::format(
        "the launcher started {} ranks, but each is an MPI job of its own: use the mpirun of the "
        "MPI that Samplet was built with",
        ranks));
  }
}

}  // namespace samplet::detail
