#!/bin/bash
# A template for Slurm where srun cannot start MPI: sbatch mpirun.sbatch CONFIG.yaml [OPTIONS]...
# docs/clusters.md explains how to choose the numbers.
#SBATCH --job-name=samplet
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem=0
#SBATCH --time=02:00:00
# SIGTERM to this script, two minutes before the limit, lets the run stop cleanly.
#SBATCH --signal=B:TERM@120
set -euo pipefail

# Load the modules that Samplet was built with, and put its bin folder on the PATH, here.

export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
binding=(--map-by "slot:PE=$OMP_NUM_THREADS")
[[ "$(mpirun --version 2>&1)" != *HYDRA* ]] || binding=(-bind-to "core:$OMP_NUM_THREADS")  # MPICH
mpirun -n "$SLURM_NTASKS" "${binding[@]}" samplet run "$@" &
launcher=$!

# When mpirun itself is stopped, it stops the ranks, but reports a status of its own.
stop() {
  kill -TERM "$launcher" || true
  wait "$launcher" || exit 143
  exit 0
}
trap stop TERM
wait "$launcher"
