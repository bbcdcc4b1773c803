# shellcheck shell=bash
# Shared by the set-up scripts. Changes to the project's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
# shellcheck disable=SC2034  # The callers use it.
build_dir="${SAMPLET_BUILD_DIR:-build}"

# One job per core, but no more than leave each compiler 1.5 GB.
job_count() {
  local cores available_kb
  cores=$(env -u OMP_NUM_THREADS nproc)
  available_kb=$(awk '/^MemAvailable:/ { print $2 }' /proc/meminfo)
  local fitting=$((available_kb / 1500000))
  echo "${CMAKE_BUILD_PARALLEL_LEVEL:-$((fitting < 1 ? 1 : fitting < cores ? fitting : cores))}"
}

# Open MPI refuses to run as root, or with more ranks than cores, unless it is told to.
allow_mpirun() {
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  export OMPI_MCA_rmaps_base_oversubscribe=1
}
