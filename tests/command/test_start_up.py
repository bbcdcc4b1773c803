"""The command starts, or says why not, in the environments that batch systems make."""

import numpy as np
from scipy.spatial.distance import cdist

from runner import CommandTest

JOB = """
task: algebra
points: {generate: {count: 50}}
compression: {threshold: 0, eta: 1000}
compute: {K: {op: kernel}, d: {op: logdet, of: K}}
"""
ALLOCATION = {"SLURM_JOBID": "1", "SLURM_NODELIST": "localhost", "SLURM_PROCID": "0"}
STEP = {**ALLOCATION, "SLURM_STEP_ID": "0"}


class StartUp(CommandTest):
    def assert_runs(self, ranks=1, **variables):
        with self.result(JOB, ranks=ranks, wrapper=["env", *map("=".join, variables.items())]) as r:
            exact = np.linalg.slogdet(np.exp(-cdist(r["points"], r["points"])))[1]
            self.assertAlmostEqual(r["results/d"].attrs["value"], exact, places=8)
            self.assertEqual(r.attrs["ranks"], ranks)

    def test_a_slurm_step_of_one_task_without_pmi(self):
        self.assert_runs(**STEP)
        self.assert_runs(**STEP, SLURM_NTASKS="1")

    def test_a_temporary_folder_that_cannot_be_made(self):
        self.assert_runs(TMPDIR=str(self.folder / "config.yaml/scratch"))

    def test_no_ssh_on_the_path(self):
        self.assert_runs(PATH=str(self.folder))

    def test_tasks_that_do_not_find_each_other_are_refused(self):
        for task in "0", "3":
            self.refuse(JOB, 2, "Slurm started 4 tasks", "--mpi=",
                        env={**STEP, "SLURM_NTASKS": "4", "SLURM_PROCID": task})
        self.assertFalse((self.folder / "result.h5").exists())

    def test_the_launcher_of_another_mpi_is_refused(self):
        self.refuse(JOB, 2, "started 3 ranks", "built with", env={"OMPI_COMM_WORLD_SIZE": "3"})

    def test_one_process_in_a_large_allocation_is_not_refused(self):
        self.assert_runs(**ALLOCATION, SLURM_NTASKS="8")
        self.assert_runs(**ALLOCATION, SLURM_NTASKS="8", SLURM_STEP_ID="4294967290")
        self.assert_runs(**STEP, SLURM_NTASKS="8", SLURM_PTY_PORT="1")

    def test_mpirun_may_start_another_number_of_ranks_than_slurm_has_tasks(self):
        for ranks in 2, 3:
            self.assert_runs(ranks, **STEP, SLURM_NTASKS="8")
