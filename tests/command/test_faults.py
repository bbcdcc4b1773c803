"""What goes wrong in a batch queue, on three ranks. The earlier result must survive it all."""

import os
import re
import signal
from pathlib import Path

import numpy as np

from runner import REPOSITORY, CommandTest, needs_true_memory

FAULTS = os.environ.get("SAMPLET_FAULTS",
                        str(REPOSITORY / "build/lib/libcommand_faults.so"))

JOB = """
task: algebra
points: {file: sites.xyz}
compression: {vanishing_moments: 2}
compute:
  K: {op: kernel}
  P: {op: multiply, of: [K, K]}
  B: {op: inverse, of: K}
  C: {op: inverse, of: K, method: supernodal}
output: {matrices: [K]}
"""

FIT = """
task: regression
points: {file: sites.xyz, columns: [1, 2], value: 3}
predict: {grid: {shape: [9, 9]}, samples: {count: 1}}
leave_one_out: true
output: {table: map.csv}
"""

SURFACE = """
task: surface
points: {generate: {distribution: sphere, count: 100}}
grid: {shape: [12, 12, 12]}
output: {mesh: mesh.ply}
"""


def fault(kind, rank, moment=1):
    """See faults.cpp."""
    return {"ranks": 3, "wrapper": ["env", f"LD_PRELOAD={FAULTS}", f"FAULT={kind} {rank} {moment}",
                                    "ASAN_OPTIONS=verify_asan_link_order=0:detect_leaks=0"]}


def on_rank(rank, command):
    """A shell command before the program, on the ranks that match a pattern."""
    script = f'case ${{OMPI_COMM_WORLD_RANK-$PMI_RANK}} in {rank}) {command};; esac; exec "$@"'
    return {"ranks": 3, "wrapper": ["sh", "-c", script, "sh"]}


class Faults(CommandTest):
    phases = {}

    def setUp(self):
        super().setUp()
        np.savetxt(self.folder / "sites.xyz", np.random.default_rng(1).random((400, 3)))
        if not self.phases:
            self.phases.update(self.find_phases(JOB))
        (self.folder / "result.h5").write_text("an earlier result")

    def find_phases(self, config):
        """The reductions between one line of the log and the next."""
        phases, start, name = {}, 0, "read"
        log = self.succeed(config, **fault("count", 0)).stderr
        for dots, text in re.findall(r"(?m)^(\.+)(.*)$", log):
            phases[name] = range(start + 1, start + len(dots) + 1)
            start, name = start + len(dots), re.sub(r"^\[.*?\] |[ :].*", "", text)
        return phases

    def assert_failed(self, done, status, *words):
        self.assertEqual((self.folder / "result.h5").read_text(), "an earlier result")
        return super().assert_failed(done, status, *words)

    def stalled(self, config=JOB, moment=None):
        """A run whose ranks all wait inside MPI, and the process id of rank 1."""
        process = self.start("run", self.configuration(config),
                             env={"OMPI_MCA_odls_base_sigkill_timeout": "1"},  # the default
                             **fault("stall", 1, moment or self.phases["B"][5]))
        for line in process.stderr:
            if line.startswith("stalled"):
                return process, int(line.split()[1])
        self.fail("the run did not stall")

    @staticmethod
    def ranks_of(process):
        """MPICH's launcher has a proxy between itself and the ranks."""
        def leaves(pid):
            children = [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children")
                        for child in path.read_text().split()]
            return [leaf for child in children for leaf in leaves(child)] or [pid]
        return leaves(process.pid)

    def test_one_rank_runs_out_of_memory_in_each_phase(self):
        self.assertEqual(list(self.phases), ["read", "samplets", "K", "P", "B", "C"])
        for number, (phase, reductions) in enumerate(self.phases.items()):
            with self.subTest(phase):
                rank = number % 3
                self.refuse(JOB, 4, f"rank {rank}", "memory",
                            **fault("memory", rank, reductions[len(reductions) // 10]))

    def reductions_in(self, config):
        counted = self.succeed(config, "--set", "output.file=counted.h5", **fault("count", 0))
        return sum(map(len, re.findall(r"(?m)^\.+", counted.stderr)))

    def test_one_rank_runs_out_of_memory_in_a_regression_or_a_surface(self):
        for config in FIT, SURFACE:
            total = self.reductions_in(config)
            for number, share in enumerate([0.02, 0.2, 0.4, 0.6, 0.75, 0.85]):
                (self.folder / "result.h5.fit").unlink(missing_ok=True)
                with self.subTest(config.split()[1], share=share):
                    self.refuse(config, 4, f"rank {number % 3}", "memory",
                                **fault("memory", number % 3, int(share * total)))

    def test_every_rank_ends_with_the_same_status(self):
        options = fault("memory", 2, self.phases["P"][0])
        options["wrapper"] = ["sh", "-c", '"$@"; echo status $?', "sh", *options["wrapper"]]
        self.assertEqual(self.samplet(JOB, **options).stdout.splitlines(), ["status 4"] * 3)

    def test_the_disk_fills_up(self):
        for kind, rank, phase in [("claim", 0, "read"), ("claim", 0, "K"), ("write", 0, "read"),
                                  ("write", 0, "C"), ("sync", 0, "C")]:
            with self.subTest(kind=kind, rank=rank, phase=phase):
                self.refuse(JOB, 4, "cannot write", "result.h5",
                            **fault(kind, rank, self.phases[phase][0]))

    def test_one_rank_may_write_only_small_files(self):
        # MPI's shared memory is a file too, of 4 MB.
        self.refuse(JOB, 4, "cannot write", "rank 2", **on_rank(2, "ulimit -f 12000"),
                    arguments=["--set", "points={generate: {count: 3000}}"])

    def test_the_folder_is_missing_or_read_only(self):
        self.refuse(JOB, 2, "absent does not exist", ranks=3,
                    arguments=["--set", "output.file=absent/result.h5"])
        (self.folder / "locked").mkdir(mode=0o555)
        unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        self.refuse(JOB, 2, "locked is read-only", arguments=["--set", "output.file=locked/r.h5"],
                    ranks=3, wrapper=unprivileged if os.geteuid() == 0 else [])
        self.refuse(JOB, 2, "is a folder", arguments=["--set", "output.file=locked"])

    def test_the_output_names_an_input(self):
        before = (self.folder / "sites.xyz").read_bytes()
        (self.folder / "link.h5").symlink_to("sites.xyz")
        for name, words in [(f"../{self.folder.name}/sites.xyz", "points.file"),
                            ("link.h5", "points.file"), ("config.yaml", "configuration")]:
            self.refuse(JOB, 2, "would overwrite", words, ranks=3,
                        arguments=["--set", f"output.file={name}"])
        self.assertEqual((self.folder / "sites.xyz").read_bytes(), before)

    def test_a_signal_from_the_queue_ends_ranks_inside_a_library_call(self):
        for number in (signal.SIGTERM, signal.SIGINT):
            process, _ = self.stalled()
            self.assertTrue(list(self.folder.glob("result.h5.*.partial")))
            for pid in self.ranks_of(process):
                os.kill(pid, number)
            self.assert_failed(self.finish(process, timeout=30), 128 + number, number.name)

    def test_a_signal_to_the_launcher_or_to_one_rank(self):
        for to_launcher in (True, False):
            process, rank_one = self.stalled()
            os.kill(process.pid if to_launcher else rank_one, signal.SIGTERM)
            done = self.finish(process, timeout=30)
            self.assertNotEqual(done.returncode, 0)
            self.assert_failed(done, done.returncode, "SIGTERM")

    def test_a_stopped_sweep_resumes(self):
        sweep = JOB + "sweep: {compute.K.length_scale: [1, 2]}"
        process, _ = self.stalled(sweep, moment=self.phases["C"][-1] * 3 // 2)
        for pid in self.ranks_of(process):
            os.kill(pid, signal.SIGTERM)
        self.assert_failed(self.finish(process, timeout=30), 143, "SIGTERM")
        self.assertRegex(self.succeed(sweep).stdout, r"cases computed +1\ncases skipped +1\n")

    def test_a_stopped_fit_resumes(self):
        process, _ = self.stalled(FIT, moment=self.reductions_in(FIT) // 2)
        for pid in self.ranks_of(process):
            os.kill(pid, signal.SIGTERM)
        self.assert_failed(self.finish(process, timeout=30), 143, "SIGTERM")
        self.assertIn("resuming the fit", self.succeed(FIT, ranks=2).stderr)
        self.assertAlmostEqual(self.open()["model"].attrs["log_likelihood"],
                               self.open("counted.h5")["model"].attrs["log_likelihood"], delta=0.1)

    def test_a_second_run_is_refused_until_the_first_is_killed(self):
        process, _ = self.stalled()
        second = self.samplet(JOB, ranks=3)
        self.assertEqual(second.returncode, 2)
        self.assertEqual(second.stderr.count("another run is writing"), 1)
        ranks = self.ranks_of(process)
        process.send_signal(signal.SIGSTOP)  # or it would let the last ranks tidy up
        for pid in ranks:
            os.kill(pid, signal.SIGKILL)
        process.send_signal(signal.SIGCONT)
        self.finish(process, timeout=30)
        self.assertTrue(list(self.folder.glob("result.h5.*.partial")))
        self.assertEqual((self.folder / "result.h5").read_text(), "an earlier result")
        self.assertIn("C", self.result(JOB, ranks=3)["results"])

    def test_the_temporary_file_of_a_zombie_is_removed(self):
        zombie = self.launch(["true"])
        os.waitid(os.P_PID, zombie.pid, os.WEXITED | os.WNOWAIT)
        host = os.uname().nodename.replace(".", "-")
        (self.folder / f"result.h5.{host}.{zombie.pid}.0123abcd.partial").touch()
        self.assertIn("C", self.result(JOB)["results"])

    @needs_true_memory
    def test_a_job_that_cannot_fit_is_refused_before_it_starts(self):
        for rank, kilobytes, count in [("*", 6000000, "2e9"), (1, 1500000, "1e6")]:
            done = self.samplet(JOB, "--set", f"points={{generate: {{count: {count}}}}}",
                                **on_rank(rank, f"ulimit -v {kilobytes}"))
            message = self.assert_failed(done, 4)
            self.assertRegex(message, r"needs about [\d.]+ [GT]B .* but [\d.]+ [MG]B is available")
            self.assertNotIn("samplets on", done.stderr)
        self.assertIn("address space", message)

    @needs_true_memory
    def test_a_grid_that_cannot_fit_is_refused_before_it_starts(self):
        for config, grid in [(FIT, "predict.grid.shape=[1e6, 1e6]"),
                             (SURFACE, "grid.shape=[1e4, 1e4, 1e4]")]:
            done = self.samplet(config, "--set", grid, **on_rank("*", "ulimit -v 6000000"))
            self.assertRegex(self.assert_failed(done, 4),
                             r"needs about [\d.]+ TB .* but [\d.]+ GB is available")
            self.assertNotIn("solving with", done.stderr)

    @needs_true_memory
    def test_a_step_that_cannot_fit_says_what_it_needs(self):
        config = FIT.replace("count: 1}", "count: 100000}").replace("[9, 9]", "[200, 200]")
        done = self.samplet(config, "--set", "check_memory=false",
                            **on_rank("*", "ulimit -v 6000000"))
        self.assertRegex(self.assert_failed(done, 4),
                         r"drawing the samples needs about [\d.]+ GB .* but [\d.]+ GB is")

    @needs_true_memory
    def test_no_address_space_is_left_for_blas(self):
        message = self.refuse(JOB, 4, command="check", **on_rank(2, "ulimit -v 2000000"),
                              arguments=["--set", "points={generate: {count: 1e9}}"])
        gigabytes_left = float(re.search(r"([\d.]+) GB is available", message)[1])
        buffer_of_blas = 128 * 1024
        kilobytes_used = 2000000 - int(gigabytes_left * 1e9 / 1024) - buffer_of_blas
        self.refuse(JOB, 4, "BLAS needs", "address space",
                    **on_rank(2, f"ulimit -v {kilobytes_used + 80000}"))

    @needs_true_memory
    def test_one_rank_meets_its_memory_limit(self):
        self.refuse(JOB, 4, "rank 1", "memory", **on_rank(1, "ulimit -v 900000"),
                    arguments=["--set", "points={generate: {count: 3e5, dimension: 2}}",
                               "--set", "check_memory=false"])
