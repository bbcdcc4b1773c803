"""What goes wrong with the file systems, libraries and launchers of a cluster."""

import fcntl
import os
import signal
import socket
import subprocess
from pathlib import Path

import h5py
import numpy as np

from runner import COMMAND, MPIEXEC, REPOSITORY, CommandTest
from test_faults import fault

LIBRARY_USER = str(Path(COMMAND).with_name("library_user"))
JOB = """
task: algebra
points: {file: sites.h5}
compression: {vanishing_moments: 2}
compute:
  K: {op: kernel, length_scale: 0.01}
  d: {op: logdet, of: K}
output: {matrices: [K]}
"""
# The result file is open by this reduction.
WORKING = 150


class ClusterFaults(CommandTest):
    def setUp(self):
        super().setUp()
        with h5py.File(self.folder / "sites.h5", "w") as file:
            file["points"] = np.random.default_rng(1).random((2000, 2))
        self.output = self.folder / "result.h5"
        self.output.write_text("an earlier result")

    def wait_until_stalled(self, process):
        pid = int(next(line for line in process.stderr if line.startswith("stalled")).split()[1])
        self.assertEqual(len(list(self.folder.glob("result.h5.*.partial"))), 1)
        return pid

    def test_two_runs_whose_locks_do_not_meet_both_give_whole_results(self):
        first = self.start("run", self.configuration(JOB), **fault("stall", 1, WORKING))
        pid = self.wait_until_stalled(first)
        (self.folder / "result.h5.lock").unlink()  # Another node would not see the lock.
        second = self.samplet(JOB, "--set", "points.subsample.count=500", ranks=2)
        self.assertEqual(second.returncode, 0, second.stderr)
        with h5py.File(self.output) as result:
            self.assertEqual(len(result["results/K/indptr"]), 501)
        os.kill(pid, signal.SIGUSR1)
        self.assertEqual(self.finish(first).returncode, 0)
        self.assert_no_leftovers()
        alone = self.result(JOB, "--set", "output.file=alone.h5", file="alone.h5")
        np.testing.assert_array_equal(self.open()["results/K/data"], alone["results/K/data"])

    def test_only_temporary_files_of_ended_runs_on_this_host_are_removed(self):
        ended = subprocess.Popen(["true"])
        ended.wait()
        host = socket.gethostname().replace(".", "-")
        stale, *kept = [self.folder / f"result.h5.{owner}.0123abcd.partial" for owner in
                        (f"{host}.{ended.pid}", f"{host}.{os.getpid()}", f"elsewhere.{ended.pid}")]
        for path in stale, *kept:
            path.touch()
        done = self.samplet(JOB)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertCountEqual(self.folder.glob("*.partial"), kept)
        self.assertIn(f"{kept[1]} belongs to a run on another node", done.stderr)

    def test_a_file_system_without_locks(self):
        self.succeed(JOB, **fault("nolock", 0))
        self.succeed(JOB, "--set", "compute.K={op: load, file: result.h5, name: K}",
                     "--set", "output.file=again.h5", **fault("nolock", 0))

    def test_an_input_that_is_being_written_is_refused(self):
        with open(self.folder / "sites.h5") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            self.refuse(JOB, 2, "sites.h5", "open for writing", ranks=2)

    def test_a_write_fails_while_the_file_is_closed(self):
        generated = JOB.replace("{file: sites.h5}", "{generate: {count: 2000}}")
        self.refuse(generated, 4, f"cannot write {self.output}", **fault("close", 0))
        self.assertEqual(self.output.read_text(), "an earlier result")

    def test_a_write_fails_on_one_rank(self):
        self.refuse(JOB, 4, f"cannot write {self.output}", "No space", **fault("write", 1),
                    arguments=["--set", "points={generate: {count: 12000}}"])
        self.assertEqual(self.output.read_text(), "an earlier result")

    def test_an_allocation_fails_inside_petsc_on_one_rank(self):
        done = self.finish(self.launch([MPIEXEC, "-n", "3", LIBRARY_USER, "1"]))
        self.assertEqual(done.returncode, 4, done.stderr)
        self.assertRegex(done.stderr, "PETSc: Out of memory.*the job is aborted")
        done = self.finish(self.launch([LIBRARY_USER, "0"]))
        self.assertEqual(done.returncode, 4, done.stderr)
        self.assertIn("caught: PETSc: Out of memory", done.stderr)

    def test_sigterm_arrives_during_metis(self):
        self.refuse(JOB, 143, "SIGTERM", **fault("metis", 0))
        done = self.finish(self.launch([*fault("metis", 0)["wrapper"], LIBRARY_USER]))
        self.assertEqual(done.returncode, -signal.SIGTERM, done.stderr)

    def test_bound_threads_use_all_cores(self):
        cores = len(os.sched_getaffinity(0))
        for binding in "OMP_PROC_BIND=close", "OMP_PLACES=cores":
            bound = ["env", "-u", "OMP_NUM_THREADS", binding]
            self.assertNotIn("same cores", self.succeed(JOB, wrapper=bound).stderr)
            with h5py.File(self.output) as result:
                self.assertEqual(result.attrs["threads"], cores)
        done = self.succeed(JOB, ranks=2, wrapper=["env", "OMP_PROC_BIND=close"])
        self.assertEqual("to the same cores" in done.stderr, cores > 1)

    def start_template(self, name, *wrapper):
        """The template finds this `samplet`, and an `srun` that only shows its arguments."""
        for program, text in (("samplet", f'exec "$@" "{COMMAND}" run "{self.configuration(JOB)}"'),
                              ("srun", 'echo "$@"')):
            words = " ".join(f"'{word}'" for word in wrapper)
            prelude = f"set -- {words}\n" if program == "samplet" else ""
            (self.folder / program).write_text(f"#!/bin/sh\n{prelude}{text}\n")
            (self.folder / program).chmod(0o755)
        return self.launch(["bash", REPOSITORY / "scripts" / name],
                           env={"PATH": f"{self.folder}:{os.environ['PATH']}", "SLURM_NTASKS": "2",
                                "OMPI_MCA_hwloc_base_binding_policy": "hwthread:overload-allowed",
                                "OMPI_MCA_hwloc_base_use_hwthreads_as_cpus": "1",
                                "OMPI_MCA_odls_base_sigkill_timeout": "1"})

    def test_the_templates_end_a_stopped_or_broken_job(self):
        self.assertRegex(self.finish(self.start_template("slurm.sbatch")).stdout,
                         "--mpi=pmi[x2] --kill-on-bad-exit")
        process = self.start_template("mpirun.sbatch", *fault("stall", 1, WORKING)["wrapper"])
        self.wait_until_stalled(process)
        process.terminate()
        self.assert_failed(self.finish(process, timeout=30), 143, "SIGTERM")
        self.assertEqual(self.finish(self.start_template("mpirun.sbatch")).returncode, 0)
