import copy
import pickle
import subprocess
import sys
import unittest
import warnings

import numpy as np
from numpy.linalg import norm
from numpy.testing import assert_allclose

import samplet
from reference import exponential, survey


def on_points(matrix):
    return matrix.row_basis.to_scipy().T @ (matrix.to_scipy() @ matrix.basis.to_scipy()).toarray()


def relative(found, exact):
    return norm(found - exact) / norm(exact)


class Accuracy(unittest.TestCase):

    def setUp(self):
        self.x, self.y = survey(800)
        caught = warnings.catch_warnings()
        caught.__enter__()
        self.addCleanup(caught.__exit__)
        warnings.simplefilter("error", samplet.SampletWarning)

    def test_a_basis_adapts_only_before_its_first_use(self):
        lengths = np.array([1, 0.01])
        kernel, exact = samplet.Exponential(lengths), exponential(self.x, self.x, lengths)
        fresh = samplet.compress(samplet.Basis(self.x), kernel)
        by_hand = samplet.compress(samplet.Basis(self.x / lengths), samplet.Exponential())
        self.assertAlmostEqual(fresh.nonzeros / by_hand.nonzeros, 1, delta=0.01)
        used = samplet.Basis(self.x)
        coefficients = used.transform(self.y)
        for matrix in fresh, samplet.compress(used, kernel):
            self.assertLess(relative(on_points(matrix), exact), 3e-5)
        assert_allclose(used.transform(self.y), coefficients)
        tight = samplet.compress(samplet.Basis(self.x, 3), kernel, tolerance=1e-9)
        self.assertEqual(tight.basis.vanishing_moments, 3)
        self.assertLess(relative(on_points(tight), exact), 1e-9)

    def test_every_matrix_has_an_error_and_useless_ones_warn(self):
        k = samplet.compress(samplet.Basis(self.x), samplet.Exponential(variance=1 / 800))
        a = k.shift(0.01)
        for matrix in a, 2 * a - k, (k @ a).T, a.inverse(), a**0.5, a.log(), k.exp():
            self.assertLess(matrix.error, 1e-3)
        dense = k.to_scipy().toarray()
        probes = np.random.default_rng(1).random((800, 10))
        product = k @ k
        self.assertAlmostEqual(
            product.error * norm(probes) / norm((dense @ dense - product.to_scipy()) @ probes), 1,
            delta=0.5)

        k = samplet.compress(k.basis, samplet.Matern(1.5, 0.3))
        with self.assertWarnsRegex(samplet.SampletWarning, "use `solve`"):
            z = k.shift(1e-4).inverse()
        self.assertGreater(z.error, 1)
        with self.assertWarnsRegex(samplet.SampletWarning, "cancel"):
            (k - k @ z @ k).diagonal()
        weighted = k.scale(self.y * np.sign(np.sin(1e4 * self.y)))
        assert_allclose(weighted.diagonal(), self.y**2, rtol=1e-3)
        with self.assertWarnsRegex(samplet.SampletWarning, "too rough"):
            weighted.shift(1)

    def test_solves_warn_unless_they_are_exact(self):
        a = samplet.compress(samplet.Basis(self.x), samplet.Exponential(0.3),
                             threshold=1e-3).shift(0.01)
        exact = np.linalg.solve(exponential(self.x, self.x, 0.3) + 0.01 * np.eye(800), self.y)
        with self.assertWarnsRegex(samplet.SampletWarning, "uncompressed"):
            distance = relative(a.solve(self.y), exact)
        self.assertAlmostEqual(np.log(a.kernel_error / distance), 0, delta=np.log(3))
        a.solve(self.y, check=False)
        self.assertIsNone(a.kernel_error)
        for method in "mumps", "multilevel":
            self.assertLess(relative(a.solve(self.y, method, exact=True), exact), 1e-8)
        with self.assertRaisesRegex(samplet.InputError, "only for kernels"):
            (a @ a).solve(self.y, exact=True)

    def test_pickles_open_whole_in_another_process(self):
        basis = samplet.Basis(self.x)
        kernel = samplet.Exponential([0.3, 0.03], angle=20)
        a = samplet.compress(basis, kernel).shift(0.1)
        cross = samplet.compress(basis, kernel, rows=survey(300, seed=2)[0])
        matrices = [a, cross, a.scale(self.y**2), a @ a.inverse()]
        program = """if True:
            import pickle, sys
            y, *parts = pickle.load(sys.stdin.buffer)
            a, cross, weighted, product = map(pickle.loads, parts)
            pickle.dump([a.solve(y, exact=True), (cross @ a) @ y, weighted @ y, (a + product) @ y,
                         product.error, a.basis.transform(y)], sys.stdout.buffer)"""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            given = pickle.dumps([self.y, *map(pickle.dumps, matrices)])
        done = subprocess.run([sys.executable, "-c", program], input=given, capture_output=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        expected = [a.solve(self.y, exact=True), (cross @ a) @ self.y, matrices[2] @ self.y,
                    (a + matrices[3]) @ self.y, matrices[3].error, basis.transform(self.y)]
        for found, wanted in zip(pickle.loads(done.stdout), expected):
            self.assertLess(relative(found, wanted), 1e-8)
        assert_allclose((copy.deepcopy(a) - copy.copy(a)) @ self.y, 0)

        state = a.__getstate__()
        state["csr"][1][5] = 10**6
        with self.assertRaisesRegex(samplet.InputError, "damaged"):
            samplet.Matrix.__new__(samplet.Matrix).__setstate__(state)
