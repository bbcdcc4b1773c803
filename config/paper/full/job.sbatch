#!/bin/bash
# One experiment of the paper at its size. From the project's root:
#
#   sbatch config/paper/full/job.sbatch inversion
#   sbatch config/paper/full/job.sbatch square-root --scan /path/to/scan.ply
#
# Submit it again after a time limit: finished cases are skipped. The largest cases need a build
# with 64-bit PETSc indices, or enough ranks; `samplet check` forecasts their memory. Then draw with
#
#   scripts/paper_experiments.py --size full --draw-only
#
#SBATCH --job-name=samplet-paper
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem=0
#SBATCH --time=24:00:00
set -euo pipefail

experiment=${1:?name an experiment of config/paper/full, such as inversion}
shift
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OMP_PLACES=cores OMP_PROC_BIND=close
# scripts/slurm.sbatch explains the choice.
plugin=pmix
[[ "$(mpirun --version 2>&1)" != *HYDRA* ]] || plugin=pmi2
export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-$plugin}"
exec scripts/paper_experiments.py --size full --only "$experiment" --run-only \
  --launcher "srun --kill-on-bad-exit --cpus-per-task=$SLURM_CPUS_PER_TASK" "$@"
