"""The module starts and ends in the processes that batch systems, joblib and threads make."""

import os
import subprocess
import sys
import tempfile
import textwrap
import unittest
from pathlib import Path

from runner import MPIEXEC

USE = """
import numpy as np, samplet
def logdet(_=None):
    '''The determinant of exp(-|i - j|) has a closed form.'''
    basis = samplet.Basis(np.arange(9))
    found = samplet.compress(basis, samplet.Exponential(), threshold=0).logdet()
    assert abs(found - 8 * np.log(1 - np.exp(-2))) < 1e-9
    return "worked"
"""


class StartUp(unittest.TestCase):

    def run_script(self, script, setup=USE, launcher=(), **variables):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "script.py").write_text(setup + textwrap.dedent(script))
            done = subprocess.run([*launcher, sys.executable, "script.py"], cwd=folder, text=True,
                                  env={**os.environ, **variables}, capture_output=True, timeout=200)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done

    def test_the_environments_of_batch_systems(self):
        step = {"SLURM_JOBID": "1", "SLURM_NODELIST": "localhost", "SLURM_STEP_ID": "0"}
        for variables in (step, {**step, "SLURM_NTASKS": "4", "SLURM_PROCID": "2"},
                          {"TMPDIR": f"{__file__}/scratch"}, {"PATH": os.path.dirname(__file__)}):
            with self.subTest(**variables):
                done = self.run_script("""
                    import subprocess
                    before = sorted(subprocess.check_output("/usr/bin/env").splitlines())
                    print(logdet())
                    assert sorted(subprocess.check_output("/usr/bin/env").splitlines()) == before
                """, **variables)
                self.assertEqual(done.stdout, "worked\n")

    def test_workers_under_mpirun(self):
        for ranks, first in (1, "pass"), (2, "logdet()"), (3, "from mpi4py import MPI"):
            with self.subTest(first):
                done = self.run_script(f"""
                    if __name__ == "__main__":
                        import joblib, subprocess, sys
                        {first}
                        print(*joblib.Parallel(2)(joblib.delayed(logdet)(i) for i in range(2)))
                        subprocess.run([sys.executable, "-c", "import script; script.logdet()"],
                                       check=True)
                """, launcher=[MPIEXEC, "-n", str(ranks)])
                self.assertEqual(done.stdout.count("worked"), 2 * ranks)

    def test_a_rank_behind_a_shell_still_joins_its_job(self):
        self.run_script("""
            logdet()
            from mpi4py import MPI
            assert MPI.COMM_WORLD.size == 2
        """, launcher=[MPIEXEC, "-n", "2", "sh", "-c", '"$@"; exit $?', "sh"])

    def test_an_mpi4py_on_another_mpi(self):
        self.run_script("""
            import sys, types, unittest
            sys.modules["mpi4py.MPI"] = types.SimpleNamespace(
                Get_library_version=lambda: "Other MPI 1.0\\nmore")
            with unittest.TestCase().assertRaisesRegex(samplet.InputError, r"\\(Other MPI 1.0\\)"):
                samplet.Basis(np.arange(9), comm=types.SimpleNamespace(py2f=lambda: 0x44000000))
            logdet()
        """)

    def test_a_later_import_of_another_mpi_is_refused_where_it_would_crash(self):
        self.run_script("""
            import pathlib, unittest
            pathlib.Path("mpi4py").mkdir()
            for name in "__init__.py", "MPI.py":
                pathlib.Path("mpi4py", name).write_text("built_on = 'another MPI'")
            logdet()
            if samplet._process.own_mpi().startswith("Open MPI"):
                with unittest.TestCase().assertRaisesRegex(ImportError, "import mpi4py first"):
                    from mpi4py import MPI
            else:
                from mpi4py import MPI
                assert MPI.built_on == "another MPI"
        """)

    def test_numpy_loads_its_blas_first_and_a_failed_load_is_explained(self):
        self.run_script("""
            import sys, unittest
            class Refusal:
                def find_spec(self, name, *_):
                    if name == "samplet._core":
                        assert "numpy.linalg" in sys.modules
                        raise ImportError("undefined symbol: dgemm_")
            sys.meta_path.insert(0, Refusal())
            with unittest.TestCase().assertRaisesRegex(ImportError, "dgemm_.*same environment"):
                import samplet
        """, setup="")

    def test_the_interpreter_ends_while_daemon_threads_call_and_wait(self):
        done = self.run_script("""
            import atexit, threading, time
            x = np.random.default_rng(1).random((2000, 2))
            matrix = samplet.compress(samplet.Basis(x), samplet.Gaussian())
            def endless():
                samplet.pursuit(matrix, np.sin(90 * x[:, 0]), 1e-9, tolerance=1e-15,
                                iterations=2**30)
            def repeated():
                while logdet():
                    pass
            for work in endless, endless, repeated:
                threading.Thread(target=work, daemon=True).start()
            time.sleep(0.5)
        """, setup="import atexit; atexit.register(lambda: print(logdet()))" + USE)
        self.assertEqual(done.stdout, "worked\n")
        self.assertNotIn("Traceback", done.stderr)
