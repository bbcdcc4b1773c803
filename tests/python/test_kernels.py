"""Kernels of the user's own, and the further families."""

import ast
import inspect
import math
import pickle
import unittest
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import samplet
from reference import exponential, survey, tilted
from runner import REPOSITORY
from samplet import Custom, InputError, Radial, Regressor


def damped(r):
    return np.exp(-r) * (1 + r)


class Kernels(unittest.TestCase):
    def test_the_parameters_are_those_of_scikit_learn(self):
        x, y = survey(200, 1)
        theirs = (2 * kernels.RationalQuadratic(0.2, 0.7) + kernels.RBF(3)
                  * kernels.ExpSineSquared(1.3, 0.25))
        exact = GaussianProcessRegressor(theirs, alpha=0.01, optimizer=None).fit(x, y)
        ours = (samplet.RationalQuadratic(0.7, 0.2, 2)
                + samplet.Gaussian(3, 1, period=0.25, period_scale=1.3))
        assert_allclose(Regressor(ours, 0.01, 0).fit(x, y).predict(x + 0.5, True),
                        exact.predict(x + 0.5, True), atol=1e-7)

    def test_a_radial_function_is_fitted_like_its_family(self):
        x, y = survey(300)
        exact = Regressor(samplet.Matern(1.5)).fit(x, y)
        for function in damped, "exp(-r) * (1 + r)", lambda r: math.exp(-r) * (1 + r):
            model = clone(Regressor(Radial(function))).fit(x, y)
            self.assertAlmostEqual(model.log_likelihood_, exact.log_likelihood_, delta=0.01)
            self.assertEqual(model.kernel_.function, function)

    def test_own_parameters_are_fitted_and_pickled(self):
        x, _ = survey(400)
        y = np.linalg.cholesky(tilted(x, x, 1.5) + 0.01 * np.eye(400)) @ np.random.default_rng(
            2).normal(size=400)
        model = clone(Regressor(Custom(tilted, {"slope": 0}, {"slope": (-4, 4)}), 0.01)).fit(x, y)
        self.assertAlmostEqual(model.kernel_.parameters["slope"], 1.5,
                               delta=3 * model.standard_errors_["kernel.0.slope"])
        self.assertLess(model.standard_errors_["kernel.0.slope"], 0.1)
        assert_allclose(model.prior_std(x), np.exp(model.kernel_.parameters["slope"] * x[:, 0]))
        assert_allclose(pickle.loads(pickle.dumps(model)).predict(x, True), model.predict(x, True))

    def test_a_local_variance_is_kept_in_the_fitted_kernel(self):
        x, _ = survey(600)
        y = np.linalg.cholesky(tilted(x, x, 3)) @ np.random.default_rng(2).normal(size=600)
        model = Regressor(samplet.Exponential(variance="local"), 1e-4).fit(x, y)
        west, east = model.prior_std([[0.15, 0.5], [0.85, 0.5]])
        self.assertAlmostEqual(np.log(east / west), 2.1, delta=0.6)
        again = Regressor(pickle.loads(pickle.dumps(model.kernel_)), 1e-4).fit(x, y)
        self.assertEqual(again.standard_errors_, {})
        assert_allclose(again.predict(x + 0.01, True), model.predict(x + 0.01, True))

    def test_a_function_is_called_only_where_the_points_are(self):
        x, y = survey(2200)
        deviation = RegularGridInterpolator(np.transpose([x.min(0), x.max(0)]), [[1, 2], [3, 1]])

        def mapped(a, b):
            return np.outer(deviation(a), deviation(b)) * exponential(a, b, 0.2)
        model = Regressor(Custom(mapped), 0.1, 0).fit(x, y)
        exact = mapped(x[:20], x) @ np.linalg.solve(mapped(x, x) + 0.1 * np.eye(len(x)), y)
        assert_allclose(model.predict(x[:20]), exact, atol=1e-3)

    def test_matrices_keep_any_kernel_through_a_pickle(self):
        x, y = survey(300)
        kernel = Radial(damped, 0.1) + Custom(tilted, {"slope": 1}) + samplet.Wendland(0.5)
        a = pickle.loads(pickle.dumps(samplet.compress(samplet.Basis(x), kernel).shift(0.1)))
        r = cdist(x, x)
        dense = damped(r / 0.1) + tilted(x, x, 1) + np.maximum(1 - 2 * r, 0)**4 * (1 + 8 * r)
        assert_allclose(a.solve(y, exact=True), np.linalg.solve(dense + 0.1 * np.eye(300), y),
                        atol=1e-6)

    def test_an_interpolant_is_that_of_scipy_in_any_dimension(self):
        for dimension in 1, 3:
            x, y = survey(200, dimension)
            values, z = np.column_stack([y, x[:, 0]]), survey(30, dimension, 2)[0]
            a = samplet.compress(samplet.Basis(x), samplet.Cubic()).shift(1e-4)
            found = a.interpolant(values, 2)
            exact = RBFInterpolator(x, values, kernel="cubic", degree=2, smoothing=1e-4)(z)
            assert_allclose(found(z), exact, atol=1e-6)
            powers = ((z - found.origin)[:, None]**found.exponents).prod(2)
            assert_allclose(cdist(z, x)**3 @ a.solve(y, polynomial=2)
                            + powers @ found.coefficients[:, 0], exact[:, 0], atol=1e-6)

    def test_faults_are_named(self):
        x, y = survey(50)

        def broken(a, b):
            raise KeyError("mine")
        for kernel, kind, words in [
                (Custom(broken), KeyError, "mine"),
                (Custom(lambda a, b: np.ones(len(a))), InputError, "shape"),
                (Custom(lambda a, b: exponential(a + 0.1, b)), InputError, "not symmetric"),
                (Custom(lambda a, b: np.nan * cdist(a, b)), InputError, "nan between"),
                (Custom(tilted, bounds={"slope": (1, 0)}), InputError, "ascend"),
                (Custom(tilted, {"variance": 1}), InputError, "cannot be called variance"),
                (Radial(lambda r: np.sin(r) / r), InputError, "not finite at r = 0"),
                (Radial(3), InputError, "takes a function"),
                (samplet.Matern(variance="lokal"), InputError, "must be a number"),
                (samplet.Matern(period_scale=1), InputError, "no period"),
                (samplet.Matern(depends_on="time"), InputError, "with a time")]:
            with self.subTest(kernel), self.assertRaisesRegex(kind, words):
                Regressor(kernel, 0.1).fit(x, y)


class TheCompiledLayer(unittest.TestCase):
    def test_an_unknown_option_is_refused(self):
        with self.assertRaises(TypeError):
            samplet._core.Accuracy(tolerance=0.1, treshold=0.1)

    def test_its_types_name_all_that_it_has(self):
        def declared(node):
            names = [getattr(item, "name", None)
                     or getattr(getattr(item, "target", None), "id", "_")
                     for item in node.body]
            return {name for name in names if name[0] != "_"}
        stub = ast.parse((Path(REPOSITORY) / "src/python/samplet/_core.pyi").read_text())
        classes = [node for node in stub.body if isinstance(node, ast.ClassDef)]
        for node, compiled in [(stub, samplet._core),
                               *((each, getattr(samplet._core, each.name)) for each in classes)]:
            self.assertEqual(declared(node),
                             {name for name, _ in inspect.getmembers(compiled) if name[0] != "_"})
