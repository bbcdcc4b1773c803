"""Each rank passes its own rows. This runs under mpirun."""

import importlib.util
import pickle
import unittest
import warnings

import numpy as np
from mpi4py import MPI
from numpy.testing import assert_allclose

import dense_models
import samplet
from reference import ball, exponential, kriging, survey, tilted

COMM = MPI.COMM_WORLD


def mine(rows):
    """Of three ranks, the first has none."""
    return np.split(rows, {1: [], 2: [7], 3: [0, 7]}[COMM.size])[COMM.rank]


class Distributed(unittest.TestCase):

    def test_the_joint_covariance_zones_and_groups(self):
        random = np.random.default_rng(1)
        points, sites = random.uniform(size=(60, 2)), random.uniform(size=(20, 2))
        values = random.normal(size=60)
        kernel = samplet.Matern(smoothness=0.5, variance=1, length_scale=0.3)
        model = samplet.Regressor(kernel, 1, comm=COMM).fit(mine(points), mine(values))
        exact = dense_models.Kriging(dense_models.exponential(1, 0.3), points, values, 1)
        assert_allclose(model.predict(mine(sites), return_cov=True)[1], mine(exact.joint(sites)[1]),
                        atol=1e-5)
        zones = model.predict_zones(mine(sites), mine(np.arange(20) % 2))
        assert_allclose([zones.mean[1], zones.std[1]], exact.average(sites[1::2]), atol=1e-5)
        assert_allclose(model.validate(by=mine(np.arange(60) % 2)).fold, mine(np.arange(60) % 2))

    def test_the_algebra(self):
        x, y = survey(300)
        basis = samplet.Basis(mine(x), comm=COMM)
        a = samplet.compress(basis, samplet.Exponential(), eta=np.inf, threshold=0).shift(0.1)
        dense = exponential(x, x) + 0.1 * np.eye(300)
        assert_allclose(a @ mine(y), mine(dense @ y))
        assert_allclose(a.solve(mine(y)), mine(np.linalg.solve(dense, y)))
        self.assertEqual(COMM.allreduce(a.to_scipy().shape[0]), 300)
        alone = samplet.threshold(samplet.Basis(x), y, 0.1)
        assert_allclose(samplet.threshold(basis, mine(y), 0.1).values, mine(alone.values))

    def test_kernels_of_the_user_on_both_sides_of_2000_points(self):
        z, _ = survey(20, seed=2)
        kernel = samplet.Custom(tilted, {"slope": 1}) + samplet.Radial(lambda r: np.exp(-r), 1, 1)
        for count in 200, 2100:
            x, y = survey(count)
            dense = tilted(x, x, 1) + exponential(x, x) + 0.1 * np.eye(count)
            cross = tilted(x, z, 1) + exponential(x, z)
            gain = np.linalg.solve(dense, cross)
            model = samplet.Regressor(kernel, 0.1, 0, comm=COMM).fit(mine(x), mine(y))
            mean, std = model.predict(mine(z), True)
            assert_allclose(mean, mine(y @ gain), atol=2e-3)
            assert_allclose(std**2, mine(np.exp(2 * z[:, 0]) + 1 - (gain * cross).sum(0)),
                            rtol=0.02)
            a = samplet.compress(samplet.Basis(mine(x), comm=COMM), kernel).shift(0.1)
            assert_allclose(a.solve(mine(y), exact=True), mine(np.linalg.solve(dense, y)),
                            atol=1e-6)

    def test_a_kernel_that_fails_on_one_rank_stops_all(self):
        def failing(a, b):
            if COMM.rank == COMM.size - 1:
                raise ValueError("only here")
            return exponential(a, b)
        x, y = survey(300)
        with self.assertRaisesRegex(ValueError, "only here"):
            samplet.Regressor(samplet.Custom(failing), 0.1, comm=COMM).fit(mine(x), mine(y))

    def test_sites_weights_and_pickles(self):
        (x, y), (z, _) = survey(300), survey(200, seed=2)
        lengths = np.array([1, 0.1])
        basis, kernel = samplet.Basis(mine(x), comm=COMM), samplet.Exponential(lengths)
        a = samplet.compress(basis, kernel, tolerance=1e-9).shift(0.1)
        cross = samplet.compress(basis, kernel, tolerance=1e-9, rows=mine(z))
        pickled = pickle.dumps([a, cross])
        del a, cross, basis
        a, cross = pickle.loads(pickled)
        dense = exponential(x, x, lengths) + 0.1 * np.eye(300)
        assert_allclose(cross @ a.solve(mine(y), exact=True),
                        mine(exponential(z, x, lengths) @ np.linalg.solve(dense, y)), atol=1e-6)
        assert_allclose(a.scale(mine(y)).diagonal(), mine(1.1 * y**2), rtol=1e-6)
        self.assertAlmostEqual(a.inverse().trace(a), 300)

    @unittest.skipUnless(importlib.util.find_spec("petsc4py"), "petsc4py is not installed")
    def test_a_solve_by_petsc4py(self):
        from petsc4py import PETSc
        x, y = survey(300)
        a = samplet.compress(samplet.Basis(mine(x), comm=COMM), samplet.Exponential()).shift(0.1)
        mat = a.to_petsc()
        solution, right = mat.createVecs()
        right.array[:] = mine(y)
        ksp = PETSc.KSP().create(COMM)
        ksp.setOperators(mat)
        ksp.setType("cg")
        ksp.setTolerances(rtol=1e-10, max_it=15)
        a.set_preconditioner(ksp.getPC(), "incomplete")
        ksp.solve(right, solution)
        exact = np.linalg.solve(exponential(x, x) + 0.1 * np.eye(300), y)
        assert_allclose(solution.array, mine(exact), atol=1e-2)
        for petsc_object in ksp, mat, solution, right:
            petsc_object.destroy()

    def test_a_regression_with_classes(self):
        x, y = survey(320)
        table = np.column_stack([x, np.arange(320) >= 100])
        model = samplet.Regressor(samplet.Exponential(1, 1), 0.1, classes=[2], comm=COMM)
        mean, std = model.fit(mine(table[:300]), mine(y[:300])).predict(mine(table[300:]), True)
        terms = np.column_stack([np.ones(320), table[:, 2]])
        exact = kriging(
            exponential(x[:300], x[:300]) + 0.1 * np.eye(300), exponential(x[:300], x[300:]),
            y[:300], terms[:300], terms[300:])
        assert_allclose([mean, std], [mine(part) for part in exact], atol=1e-4)
        self.assertAlmostEqual(
            samplet.Regressor(comm=COMM).fit(mine(x), mine(y)).score(mine(x), mine(y)),
            samplet.Regressor().fit(x, y).score(x, y), places=3)

    def test_a_surface(self):
        surface = samplet.reconstruct_surface(mine(ball(300)), shape=16, comm=COMM)
        self.assertAlmostEqual(surface.volume, 4.19, delta=0.2)
        self.assertEqual(COMM.allreduce(len(surface.grid_mean)), 16)

    def test_a_gap_on_one_rank_is_left_out(self):
        x, y = survey(50)
        model = samplet.Regressor(samplet.Exponential(0.5, 1), 0.1, comm=COMM)
        expected = model.fit(mine(x[:-1]), mine(y[:-1])).predict(mine(x))
        y[-1] = np.nan
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = model.fit(mine(x), mine(y)).predict(mine(x))
        np.testing.assert_allclose(found, expected)
        self.assertIn("left out 1 of 50", COMM.allreduce(str([each.message for each in caught])))

    def test_an_error_on_one_rank_is_raised_on_all(self):
        x, y = survey(50)
        with self.assertRaisesRegex(samplet.InputError, "NaN"):
            samplet.Regressor(comm=COMM).fit(mine(np.vstack([x[1:], [0, np.nan]])), mine(y))
        self.assertEqual(samplet.Basis(mine(x), comm=COMM).size, 50)
