"""Runs the programs of apps/examples, and checks what they print."""

import runpy
import warnings
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import samplet
from reference import exponential
from runner import COMMAND, MPIEXEC, REPOSITORY, CommandTest


def numbers(text):
    return [float(line.rpartition(":")[2]) for line in text.splitlines()]


class Examples(CommandTest):

    def compiled(self, name, ranks):
        done = self.finish(
            self.launch([MPIEXEC, "-n", ranks, Path(COMMAND).with_name(f"example_{name}")]))
        if "need SLEPc" in done.stderr:
            self.skipTest("this build has no SLEPc")
        self.assertEqual(done.returncode, 0, done.stderr)
        return numbers(done.stdout)

    @staticmethod
    def script(name):
        with warnings.catch_warnings(), redirect_stdout(StringIO()) as printed:
            warnings.simplefilter("error", samplet.SampletWarning)
            names = runpy.run_path(str(REPOSITORY / f"apps/examples/{name}.py"))
        return names, numbers(printed.getvalue())

    def test_the_karhunen_loeve_expansion_has_the_closed_form(self):
        # The eigenvalues are 2 / (1 + w^2), where w + 2 atan(w) is a multiple of pi.
        roots = np.array([brentq(lambda w: w + 2 * np.arctan(w) - k * np.pi, 0, 20)
                          for k in range(1, 6)])
        for ranks in 1, 3:
            assert_allclose(self.compiled("karhunen_loeve", ranks), [1, *2 / (1 + roots**2)],
                            atol=1e-6)

    def test_the_nonstationary_kernel_is_fitted_to_its_true_parameters(self):
        *fitted, west, east = self.compiled("nonstationary", 2)
        values, errors = np.reshape(fitted, (3, 2)).T
        self.assertLess(np.max(abs(values - [2, 0.02, 3]) / errors), 3)
        self.assertLess(np.max(errors / values), 0.3)
        self.assertGreater(west, 2 * east)

    def test_petsc_finds_the_known_solution(self):
        iterations, error = self.compiled("petsc_solve", 2)
        self.assertLess(iterations, 15)
        self.assertLess(error, 1e-5)

    def test_the_random_field_has_its_covariance(self):
        names, _ = self.script("random_field")
        angle = np.radians(30)
        turned = names["points"] @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        exact = exponential(turned, turned, np.array([0.3, 0.03])) + 0.01 * np.eye(1500)
        white = np.linalg.solve(np.linalg.cholesky(exact), names["fields"])
        self.assertAlmostEqual(white.var(), 1, delta=0.01)

    def test_the_posterior_is_that_of_dense_kriging(self):
        names, printed = self.script("posterior_covariance")
        x, z = names["points"], names["sites"]
        cross = exponential(x, z, 0.3)
        gain = np.linalg.solve(exponential(x, x, 0.3) + 0.1 * np.eye(len(x)), cross)
        assert_allclose(names["mean"], names["values"] @ gain, atol=1e-4)
        assert_allclose(names["deviation"], np.sqrt(1 - (gain * cross).sum(0)), rtol=3e-3)
        self.assertLess(printed[-1], 0.01)
