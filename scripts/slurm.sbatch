#!/bin/bash
# A template for Slurm: sbatch slurm.sbatch CONFIG.yaml [--set key.path=value]...
# docs/clusters.md explains how to choose the numbers.
#SBATCH --job-name=samplet
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem=0
#SBATCH --time=02:00:00
# SIGTERM two minutes before the limit lets the run stop cleanly.
#SBATCH --signal=TERM@120
set -euo pipefail

# Load the modules that Samplet was built with, and put its bin folder on the PATH, here.

export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}" OMP_PLACES=cores OMP_PROC_BIND=close
# Without the right --mpi, the tasks do not find each other, and Samplet refuses to run. Open MPI
# needs pmix, and MPICH, as from conda, needs pmi2. `srun --mpi=list` shows what the site has.
plugin=pmix
[[ "$(mpirun --version 2>&1)" != *HYDRA* ]] || plugin=pmi2
srun --mpi="${SLURM_MPI_TYPE:-$plugin}" --kill-on-bad-exit --cpus-per-task="$OMP_NUM_THREADS" \
  --cpu-bind=cores samplet run "$@"
