"""Fits in wild units and from wild starts, against SciPy's optimiser on the dense likelihood."""

import os

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

from runner import CommandTest

# The best model of seed 13 is finely layered.
SEEDS = range(50) if "SAMPLET_LARGE_TESTS" in os.environ else [*range(6), 13]
LARGE_SEEDS = range(48) if "SAMPLET_LARGE_TESTS" in os.environ else range(4)
SEASONAL = (418, 0.08358, np.array([101.35]))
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


def stations(random, count):
    places = random.random((random.choice([3, 5, 12, 40]), 2))
    days = count // len(places)
    times = np.tile(np.arange(days), len(places))
    scales = [10**random.uniform(-0.8, 0)] * 2 + [10**random.uniform(0.5, 1.3)]
    return np.column_stack([np.repeat(places, days, 0), times]), scales


def series(random, count):
    times = np.cumsum(1 + 30 * (random.random(count) < 0.01))
    return times[:, None].astype(float), [10**random.uniform(0.5, 2.7)]


def tracks(random, count):
    headings = np.cumsum(random.normal(0, 0.1, (6, count // 6)), 1) + 6 * random.random((6, 1))
    places = np.cumsum(0.003 * np.exp(1j * headings), 1) + random.random((6, 2)) @ [[1], [1j]]
    times = np.arange(count // 6) + 300 * random.random((6, 1))
    scales = [10**random.uniform(-1.3, -0.5)] * 2 + [10**random.uniform(2, 3)]
    return np.column_stack([places.real.ravel(), places.imag.ravel(), times.ravel()]), scales


def lines(random, count):
    across, along = np.meshgrid(np.linspace(0, 1, 8), np.linspace(0, 1, count // 8))
    scales = [10**random.uniform(-1, 0), 10**random.uniform(-2, -1)]
    return np.column_stack([across.ravel(), along.ravel()]), scales


class AboveTheDenseLimit(CommandTest):
    """The fit starts on a subset here. The maximum is at least as likely as the true model."""

    def dense_value_of_fit(self, x, y, smoothness, ranks, lengths=None):
        np.savetxt(self.folder / "data.csv", np.column_stack([x, y]), "%.17g", ",")
        axes = min(x.shape[1], 2)
        job = {"task": "regression", "kernel": {"smoothness": smoothness},
               "points": {"file": "data.csv", "columns": [1, 2][:axes], "value": x.shape[1] + 1,
                          **({"time": 3} if x.shape[1] == 3 else {})}}
        if lengths:
            job["kernel"]["length_scale"], job["fit"] = lengths, ["length_scale"]
        self.assertNotIn("rounding", self.succeed(job, ranks=ranks).stderr)
        with self.open() as result:
            kernel, noise = result["model/kernel/0"].attrs, result["model"].attrs["noise"]
            scales = [*np.broadcast_to(kernel["length_scale"], axes), kernel.get("time_scale")]
            return log_likelihood(y, covariance(x, smoothness, kernel["variance"], noise,
                                                np.array(scales[:x.shape[1]])))

    def test_stations_series_tracks_and_lines(self):
        for seed in LARGE_SEEDS:
            design = [stations, series, tracks, lines][seed % 4]
            with self.subTest(design=design.__name__, seed=seed):
                random = np.random.default_rng(seed)
                x, scales = design(random, random.integers(2500, 3000))
                smoothness = float(random.choice(list(POLYNOMIALS)))
                truth = covariance(x, smoothness, 1, 10**random.uniform(-4, -0.5), np.array(scales))
                y = np.linalg.cholesky(truth) @ random.normal(size=len(x))
                found = self.dense_value_of_fit(x, y, smoothness, 1 + seed % 3,
                                                [1e-3, 50] if design is lines else None)
                self.assertGreater(found, log_likelihood(y, truth) - 0.5)

    def test_a_trend_with_a_season(self):
        months = np.arange(2600.0)[:, None]
        y = (months[:, 0] / 300)**2 + 3 * np.sin(months[:, 0] / 8)
        y += np.random.default_rng(1).normal(0, 0.3, len(y))
        found = self.dense_value_of_fit(months, y, 1.5, 2)
        # A dense search over the three parameters ends here.
        self.assertGreater(found, log_likelihood(y, covariance(months, 1.5, *SEASONAL)) - 0.5)
