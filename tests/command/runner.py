"""Runs the samplet command as a user would, in a temporary folder.

To run one file by hand:  cd tests/command && /usr/bin/python3 -m unittest test_algebra
"""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import h5py
import scipy.sparse
import yaml

REPOSITORY = Path(__file__).resolve().parents[2]
COMMAND = os.environ.get("SAMPLET_COMMAND", str(REPOSITORY / "build/bin/samplet"))
MPIEXEC = os.environ.get("SAMPLET_MPIEXEC", "mpirun")
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "4",
    # One machine needs no search for networks, and no second of grace after a failure.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMP_WAIT_POLICY": "passive",
    "OMP_NUM_THREADS": "1",
}


def matrix(group):
    """A matrix group of a result file, as a SciPy matrix."""
    parts = (group["data"][:], group["indices"][:], group["indptr"][:])
    return scipy.sparse.csr_matrix(parts, shape=tuple(group.attrs["shape"]))


needs_true_memory = unittest.skipIf(b"libasan" in Path(COMMAND).read_bytes(),
                                    "the address sanitizer holds memory of its own")
large = unittest.skipUnless("SAMPLET_LARGE_TESTS" in os.environ, "set SAMPLET_LARGE_TESTS")


def data_file(name):
    """A file of the public data sets. Skips the test without them."""
    if "SAMPLET_DATA_DIR" not in os.environ:
        raise unittest.SkipTest("set SAMPLET_DATA_DIR to run this test")
    return str(Path(os.environ["SAMPLET_DATA_DIR"]).resolve() / name)


class CommandTest(unittest.TestCase):
    """A configuration is a dict, YAML text, bytes, or the path of a file."""

    patience = 120  # seconds until a run counts as hung

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="samplet-test-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def configuration(self, config, name="config.yaml"):
        if isinstance(config, Path):
            return config
        if isinstance(config, dict):
            config = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        path = self.folder / name
        path.write_bytes(config if isinstance(config, bytes) else config.encode())
        return path

    def start(self, *arguments, ranks=1, wrapper=(), env=None, **options):
        """One rank runs without mpirun. `wrapper` comes before the command on each rank."""
        launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        return self.launch([*launcher, *wrapper, COMMAND, *arguments], env, **options)

    def launch(self, command, env=None, **options):
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            encoding="utf-8", errors="replace",
            env={**os.environ, **ENVIRONMENT, **(env or {})}, **options)
        self.addCleanup(self.stop, process)
        return process

    @staticmethod
    def stop(process):
        if process.poll() is None:
            process.terminate()
        process.communicate()

    @staticmethod
    def finish(process, timeout=120):
        out, err = process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def samplet(self, config, *arguments, command="run", **options):
        """Returns the finished process, whatever its status."""
        process = self.start(command, self.configuration(config), *arguments, **options)
        return self.finish(process, self.patience)

    def succeed(self, config, *arguments, **options):
        done = self.samplet(config, *arguments, **options)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assert_no_leftovers()
        return done

    def result(self, config, *arguments, file="result.h5", **options):
        """Runs, and opens the result file."""
        self.succeed(config, *arguments, **options)
        return self.open(file)

    def open(self, file="result.h5"):
        result = h5py.File(self.folder / file, "r")
        self.addCleanup(result.close)
        return result

    def refuse(self, config, status, *words, arguments=(), **options):
        """Runs, and expects the status and one message with all the words."""
        return self.assert_failed(self.samplet(config, *arguments, **options), status, *words)

    def assert_failed(self, done, status, *words):
        self.assertEqual(done.returncode, status, done.stderr)
        messages = [line for line in done.stderr.splitlines() if line.startswith("samplet: error")]
        self.assertEqual(len(messages), 1, done.stderr)
        for word in words:
            self.assertIn(word, messages[0])
        self.assert_no_leftovers()
        return messages[0]

    def assert_no_leftovers(self):
        names = [path.name for path in self.folder.rglob("*")]
        self.assertEqual([name for name in names if ".partial" in name or ".lock" in name], [])
