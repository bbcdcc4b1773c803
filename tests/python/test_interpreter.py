"""How the module treats the process that it runs in. Each script gets a fresh interpreter."""

import os
import re
import subprocess
import sys
import tempfile
import textwrap
import unittest

from runner import REPOSITORY

SETUP = "import numpy as np, samplet\nfrom reference import survey\n"


class Interpreter(unittest.TestCase):

    def run_script(self, script, setup=SETUP):
        environment = {name: value for name, value in os.environ.items() if "OMPI_" not in name}
        environment["PYTHONPATH"] += os.pathsep + os.path.dirname(os.path.abspath(__file__))
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run([sys.executable, "-c", setup + textwrap.dedent(script)],
                                  cwd=folder, env={**environment, "MPLBACKEND": "agg"},
                                  capture_output=True, text=True, timeout=300)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done

    def test_signals_threads_and_the_environment_are_left_alone(self):
        done = self.run_script(
            """
            import re, subprocess, numpy as np
            def status(*names):
                text = open("/proc/self/status").read()
                return [re.search(name + ":.*", text)[0] for name in names]
            before = status("SigCgt", "SigIgn", "SigBlk", "Threads"), subprocess.check_output("env")
            import samplet
            assert status("SigCgt", "SigIgn", "SigBlk", "Threads") == before[0]
            samplet.Basis(np.arange(9))
            assert subprocess.check_output("env") == before[1]
        """, setup="")
        self.assertEqual(done.stdout + done.stderr, "")

    def test_a_long_call_lets_threads_run_shows_progress_and_stops_on_ctrl_c(self):
        done = self.run_script("""
            import os, signal, threading
            x, y = survey(2000)
            matrix = samplet.compress(samplet.Basis(x), samplet.Gaussian())
            # The timer's thread can only send the signal if the call has released the lock.
            threading.Timer(2.5, os.kill, [os.getpid(), signal.SIGINT]).start()
            try:
                samplet.pursuit(matrix, y, 1e-9, tolerance=1e-15, iterations=2**30)
            except KeyboardInterrupt:
                print("stopped", round(matrix.shift(1).solve(y) @ (matrix @ y + y) / (y @ y), 6))
        """)
        self.assertEqual(done.stdout, "stopped 1.0\n")
        self.assertIn("samplet, 2 s: basis pursuit", done.stderr)

    def test_threads_and_worker_processes(self):
        self.run_script("""
            from concurrent.futures import ThreadPoolExecutor
            from sklearn.model_selection import cross_val_score
            x, y = survey(200)
            def predicted(_):
                return samplet.Regressor(samplet.Matern(1.5, 1, 1), 0.01).fit(x, y).predict(x)
            results = list(ThreadPoolExecutor(3).map(predicted, range(6)))
            assert np.ptp(results, axis=0).max() < 1e-9
            assert cross_val_score(samplet.Regressor(), x, y, cv=2, n_jobs=2).min() > 0.9
        """)

    def test_without_scikit_learn(self):
        self.run_script("""
            import sys
            sys.modules["sklearn"] = sys.modules["mpi4py"] = None
            x, y = survey(100)
            model = samplet.Regressor(samplet.Matern()).set_params(kernel__smoothness=1.5)
            assert not hasattr(model, "log_likelihood_")
            assert model.fit(x, y).score(x, y) > 0.9 and model.kernel_.smoothness == 1.5
        """)

    def test_the_examples_of_the_manual(self):
        for page in "README.md", "docs/python.md", "docs/analysis.md", "docs/algebra-tutorial.md":
            blocks = re.findall(r"```python\n(.*?)```", (REPOSITORY / page).read_text(), re.S)
            self.assertTrue(blocks, page)
            with self.subTest(page):
                self.run_script("\n".join(blocks), setup="")
