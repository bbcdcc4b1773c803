"""Each rank passes its own rows. This runs under mpirun."""

import unittest

import numpy as np
from mpi4py import MPI
from numpy.testing import assert_allclose

import samplet
from reference import ball, exponential, kriging, survey

COMM = MPI.COMM_WORLD


def mine(rows):
    """Of three ranks, the first has none."""
    return np.split(rows, {1: [], 2: [7], 3: [0, 7]}[COMM.size])[COMM.rank]


class Distributed(unittest.TestCase):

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

    def test_an_error_on_one_rank_is_raised_on_all(self):
        x, y = survey(50)
        y[-1] = np.nan
        with self.assertRaisesRegex(samplet.InputError, "NaN"):
            samplet.Regressor(comm=COMM).fit(mine(x), mine(y))
        self.assertEqual(samplet.Basis(mine(x), comm=COMM).size, 50)
