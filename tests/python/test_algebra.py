import unittest

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import samplet
from reference import exponential, survey


class Algebra(unittest.TestCase):

    def setUp(self):
        self.x, self.y = survey(200)
        self.basis = samplet.Basis(self.x)
        self.a = samplet.compress(self.basis, samplet.Matern(0.5, 0.3, 1), eta=np.inf,
                                  threshold=0).shift(0.1)
        self.dense = exponential(self.x, self.x, 0.3) + 0.1 * np.eye(200)

    def assert_is(self, matrix, dense):
        transform = self.basis.to_scipy()
        assert_allclose((transform.T @ matrix.to_scipy() @ transform).toarray(), dense,
                        atol=1e-6 * np.abs(dense).max())

    def test_operators_and_functions(self):
        a, dense = self.a, self.dense
        b = samplet.compress(self.basis, samplet.Exponential([1, 2]), eta=np.inf, threshold=0)
        other = exponential(self.x, self.x, np.array([1, 2]))
        self.assert_is(a + np.float64(2) * b - a / 4, 0.75 * dense + 2 * other)
        self.assert_is((a @ b).T, other @ dense)
        self.assert_is(a.inverse(), np.linalg.inv(dense))
        self.assert_is(a**0.5, scipy.linalg.sqrtm(dense))
        self.assert_is(a.log(), scipy.linalg.logm(dense))
        self.assert_is((-a).exp(), scipy.linalg.expm(-dense))
        assert_allclose(self.x.T @ (a @ b), self.x.T @ dense @ other)

    def test_the_incomplete_engine_reports_its_errors(self):
        a = samplet.compress(samplet.Basis(survey(600)[0], 3), samplet.Exponential(),
                             threshold=1e-3).shift(0.1)
        values, vectors = np.linalg.eigh(a.to_scipy().toarray())
        for result, f in [(a.inverse("incomplete"), np.reciprocal),
                          (a.power(0.5, method="incomplete"), np.sqrt),
                          (a.log(method="incomplete"), np.log)]:
            found = result.to_scipy().tocoo()
            exact = (vectors * f(values) @ vectors.T)[found.row, found.col]
            distance = np.linalg.norm(found.data - exact) / np.linalg.norm(exact)
            self.assertAlmostEqual(np.log(result.entry_error / distance), 0, delta=np.log(3))
        self.assertIsNone(a.inverse().entry_error)
        value, error = a.logdet_estimate(tolerance=0.05)
        self.assertLessEqual(error, 0.05)
        self.assertAlmostEqual(value, np.log(values).sum(), delta=error)
        assert_allclose(a @ a.solve(np.ones(600), "incomplete", tolerance=1e-12), 1, rtol=1e-10)
        with self.assertRaisesRegex(samplet.InputError, "only the incomplete engine"):
            a.logdet(tolerance=0.1)

    def test_solves(self):
        exact = np.linalg.solve(self.dense, self.y)
        for method in "supernodal", "mumps", "incomplete", "multilevel":
            assert_allclose(self.a.solve(self.y, method), exact, atol=1e-5)
            self.assertAlmostEqual(self.a.logdet(method),
                                   np.linalg.slogdet(self.dense)[1],
                                   delta=1 if method == "multilevel" else 1e-8)
        for solver in scipy.sparse.linalg.cg, scipy.sparse.linalg.bicg:
            assert_allclose(solver(self.a, self.y, atol=0)[0], exact, atol=1e-2)

    def test_errors_leave_the_program_running(self):
        with self.assertRaisesRegex(samplet.NumericalError, "positive definite"):
            self.a.shift(-5).solve(self.y)
        with self.assertRaisesRegex(ValueError, "200 rows"):
            self.a @ self.y[1:]
        with self.assertRaisesRegex(samplet.InputError, "different bases"):
            self.a + samplet.compress(samplet.Basis(self.x), samplet.Matern())
        with self.assertRaisesRegex(samplet.InputError, "5"):
            samplet.Basis(np.ones((9, 5)))
        assert_allclose(self.a @ self.y, self.dense @ self.y)

    def test_data_in_samplet_coordinates(self):
        coefficients = self.basis.transform(self.y)
        assert_allclose(self.basis.inverse_transform(coefficients), self.y)
        # Only the root's scaling functions see a polynomial.
        assert_allclose(self.basis.transform(self.x[:, 0]**3)[self.basis.levels > 0], 0, atol=1e-12)
        small = samplet.threshold(self.basis, self.y, 0.1)
        assert_allclose(small.error * np.linalg.norm(self.y),
                        np.linalg.norm(coefficients[small.coefficients == 0]))
        self.assertAlmostEqual(samplet.denoise(self.basis, self.y).noise, 0.01, delta=0.005)
        found = samplet.pursuit(self.a, self.y, 0.1)
        assert_allclose(found.values,
                        self.dense @ self.basis.inverse_transform(found.coefficients[:, 0]),
                        atol=1e-9)
        self.assertLess(found.nonzeros[0], 100)
