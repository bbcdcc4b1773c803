"""Fits in wild units and from wild starts, against SciPy's optimiser on the dense likelihood."""

import os

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

from runner import CommandTest

# The best model of seed 13 is finely layered.
SEEDS = range(50) if "SAMPLET_LARGE_TESTS" in os.environ else [*range(6), 13]
POLYNOMIALS = {0.5: [1], 1.5: [1, 1], 2.5: [1 / 3, 1, 1]}


def covariance(x, smoothness, variance, noise, lengths):
    z = np.sqrt(2 * smoothness) * squareform(pdist(x / lengths))
    return variance * np.polyval(POLYNOMIALS[smoothness], z) * np.exp(-z) + noise * np.eye(len(x))


def log_likelihood(y, matrix):
    try:
        factor = cho_factor(matrix)
    except LinAlgError:
        return -1e10
    weights = cho_solve(factor, np.ones(len(y)))
    residual = y - weights @ y / weights.sum()
    return -(residual @ cho_solve(factor, residual) / 2 + np.log(np.diag(factor[0])).sum()
             + len(y) * np.log(2 * np.pi) / 2)


def dense_optimum(x, y, smoothness, truth, random):
    """Starts from the true logarithms of the parameters, and from four other places."""
    def loss(logs):
        variance, noise, *lengths = np.exp(logs)
        return -log_likelihood(y, covariance(x, smoothness, variance, noise, np.array(lengths)))

    bounds = [(-12, 8), (-16, 3)] + [(-9, 4)] * (len(truth) - 2)
    starts = [truth, *(truth + random.normal(0, 2, (4, len(truth))))]
    return -min(minimize(loss, np.clip(start, *np.transpose(bounds)), bounds=bounds).fun
                for start in starts)


class Optimum(CommandTest):
    def shortfall(self, seed):
        random = np.random.default_rng(seed)
        count, dimension = random.integers(40, 130), random.integers(1, 4)
        smoothness = float(random.choice(list(POLYNOMIALS)))
        lengths = 10**random.uniform(-1.3, 0, dimension if seed % 2 else 1)
        noise = 10**random.uniform(-4, 0)
        x = random.random((count, dimension))
        y = np.linalg.cholesky(covariance(x, smoothness, 1, noise, lengths)) @ random.normal(
            size=count)
        best = dense_optimum(x, y, smoothness, np.log([1, noise, *lengths]), random)

        length_units = 10**random.uniform(-5, 7, len(lengths))
        value_unit = 10**random.uniform(-8, 8)
        table = np.column_stack([(x + 100) * length_units, (y + 1000) * value_unit])
        np.savetxt(self.folder / "data.csv", table, "%.17g", ",")
        starts = 10**random.uniform(-9, 9, 2 + len(lengths))
        variance, start_noise, *start_lengths = starts.tolist()
        self.succeed({"task": "regression",
                      "points": {"file": "data.csv", "value": int(dimension) + 1},
                      "kernel": {"smoothness": smoothness, "variance": variance,
                                 "length_scale": start_lengths},
                      "noise": start_noise, "fit": ["variance", "length_scale", "noise"]},
                     ranks=1 + seed % 3)
        with self.open() as result:
            kernel = result["model/kernel/0"].attrs
            matrix = covariance(x, smoothness, kernel["variance"] / value_unit**2,
                                result["model"].attrs["noise"] / value_unit**2,
                                kernel["length_scale"] / length_units)
        return best - log_likelihood(y, matrix)

    def test_the_fit_ends_within_a_half_of_the_best(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                self.assertLess(self.shortfall(seed), 0.5)
