"""Regressions of full size, against dense kriging."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from runner import REPOSITORY, CommandTest, data_file, large

COUNT = 10000


def matern(smoothness, length_scale, variance=1, **keys):
    return {"family": "matern", "smoothness": smoothness, "length_scale": length_scale,
            "variance": variance, **keys}


def covariance(kernels, x, y):
    total = 0
    for kernel in kernels:
        axes = np.eye(x.shape[1])
        if "angle" in kernel:
            cosine, sine = np.cos(np.radians(kernel["angle"])), np.sin(np.radians(kernel["angle"]))
            axes = np.array([[cosine, -sine], [sine, cosine]])
        axes = axes / kernel["length_scale"] * np.sqrt(2 * kernel.get("smoothness", 0.5))
        z = cdist(x @ axes, y @ axes)
        if kernel["family"] == "gaussian":
            correlation = np.exp(-z * z / 2)
        else:
            factor = {0.5: [1], 1.5: [1, 1], 2.5: [1 / 3, 1, 1]}[kernel["smoothness"]]
            correlation = np.polyval(factor, z) * np.exp(-z)
        total = total + kernel["variance"] * correlation
    return total


def terms(mean, x):
    return np.column_stack([np.ones(len(x)), x])[:, :{"constant": 1, "linear": 9}.get(mean, 0)]


class DenseKriging:
    """Of values that it draws from the model itself."""

    def __init__(self, points, kernels, noise, mean):
        self.points, self.kernels, self.mean = points, kernels, mean
        self.prior = sum(kernel["variance"] for kernel in kernels)
        matrix = covariance(kernels, points, points)
        matrix[np.diag_indices(len(points))] += noise
        self.factor = cholesky(matrix.T, lower=True, overwrite_a=True)
        white = np.random.default_rng(2).normal(size=len(points))
        self.values = self.factor @ white
        self.terms = solve_triangular(self.factor, terms(mean, points), lower=True)
        self.trend_covariance = np.linalg.inv(self.terms.T @ self.terms)
        self.beta = self.trend_covariance @ self.terms.T @ white
        self.residual = white - self.terms @ self.beta
        self.log_likelihood = (-np.log(np.sqrt(2 * np.pi) * self.factor.diagonal()).sum()
                               - self.residual @ self.residual / 2)

    def predict(self, sites):
        white = solve_triangular(self.factor, covariance(self.kernels, sites, self.points).T,
                                 lower=True, overwrite_b=True)
        unmatched = terms(self.mean, sites) - white.T @ self.terms
        variance = (self.prior - (white * white).sum(0)
                    + (unmatched @ self.trend_covariance * unmatched).sum(1))
        return (terms(self.mean, sites) @ self.beta + self.residual @ white,
                np.sqrt(np.maximum(variance, 0)))


def uniform(dimension):
    return np.random.default_rng(1).random((COUNT, dimension))


def sites_about(points):
    """On lines through two points: at one, close to one, between them, and far outside."""
    steps = np.tile([0, 1e-5, 1e-3, 0.02, 0.1, 0.3, 0.5, 0.5, -0.1, -0.5, -4], 300)
    first, second = np.random.default_rng(3).choice(points, (2, len(steps)))
    return first + steps[:, None] * (second - first)


@large
class LargeRegression(CommandTest):
    patience = 1200

    def assert_within_tolerance(self, result, rows, mean, std, floor=0):
        for name, exact in ("mean", mean), ("std", std):
            error = np.abs(result["prediction"][name][:][rows] - exact) / np.maximum(std, floor)
            self.assertLess(error.max(), 0.02, name)

    def prepare(self, points, kernels, noise, mean):
        exact = DenseKriging(points, kernels, noise, mean)
        np.savetxt(self.folder / "train.txt", np.column_stack([points, exact.values]))
        return exact, {"task": "regression", "kernel": kernels, "noise": noise, "mean": mean,
                       "points": {"file": "train.txt", "value": points.shape[1] + 1}}

    def check(self, points, kernels, noise, mean="constant"):
        exact, config = self.prepare(points, kernels, noise, mean)
        sites = sites_about(points)
        np.savetxt(self.folder / "sites.txt", sites)
        expected = exact.predict(sites)
        for ranks in 1, 2, 3:
            with self.subTest(ranks=ranks):
                config.update(predict={"file": "sites.txt"}, output={"file": f"{ranks}.h5"})
                result = self.result(config, file=f"{ranks}.h5", ranks=ranks,
                                     env={"OMP_NUM_THREADS": "2" if ranks == 1 else "1"})
                self.assert_within_tolerance(result, slice(None), *expected,
                                             floor=0.01 * np.sqrt(exact.prior))
                self.assertAlmostEqual(result["model"].attrs["log_likelihood"],
                                       exact.log_likelihood, delta=1)

    def test_rough_1d(self):
        self.check(uniform(1), [matern(0.5, 0.2)], 1e-3)

    def test_smooth_1d(self):
        self.check(uniform(1), [matern(2.5, 0.05)], 1e-4, "linear")

    def test_rough_2d_without_noise(self):
        self.check(uniform(2), [matern(0.5, 0.3, 4)], 0)

    def test_short_range_2d(self):
        self.check(uniform(2), [matern(1.5, 0.02)], 0.1, 0)

    def test_long_range_2d(self):
        self.check(uniform(2), [matern(0.5, 5)], 1e-3, "linear")

    def test_smooth_2d(self):
        self.check(uniform(2), [matern(1.5, 0.2)], 1e-4)

    def test_gaussian_2d(self):
        self.check(uniform(2), [{"family": "gaussian", "length_scale": 0.1, "variance": 1}], 1e-2)

    def test_sum_of_anisotropic_2d(self):
        self.check(uniform(2), [matern(1.5, [0.1, 0.03], angle=30),
                                matern(0.5, [1, 2], 2, angle=-50)], 0.01)

    def test_rough_3d_without_noise(self):
        self.check(uniform(3), [matern(0.5, [0.5, 0.5, 0.2])], 0)

    def test_smooth_3d(self):
        self.check(uniform(3), [matern(2.5, 0.3)], 1e-3, "linear")

    def test_hollow_shells_3d(self):
        points = np.random.default_rng(1).normal(size=(COUNT, 3))
        radii = np.repeat([0.2, 1, 1.4], [200, COUNT - 1200, 1000])
        self.check(points * (radii / np.linalg.norm(points, axis=1))[:, None],
                   [matern(0.5, 0.3)], 0.3, 0)

    def test_a_grid_of_ten_million_sites(self):
        exact, config = self.prepare(uniform(2), [matern(0.5, 0.3)], 0.01, "constant")
        result = self.result({**config, "predict": {"grid": {"shape": [4000, 2500]}}}, ranks=2)
        # A matrix of sites by points would take 800 GB.
        self.assertLess(result.attrs["peak_memory_bytes"], 300 * 4000 * 2500)
        rows = slice(None, None, 3001)
        self.assert_within_tolerance(result, rows,
                                     *exact.predict(result["prediction/points"][:][rows]))

    def test_heaton_simulated_against_the_exact_posterior(self):
        result = self.result(
            REPOSITORY / "config/benchmark/heaton_std.yaml",
            "--set", f"points.file={data_file('heaton/simulated_train.csv')}",
            "--set", f"predict.file={data_file('heaton/simulated_test.csv')}",
            "--set", f"output.file={self.folder / 'result.h5'}", ranks=2)
        rows, mean, std = np.loadtxt(data_file("heaton/simulated_exact.csv"), delimiter=",",
                                     skiprows=1, unpack=True)
        self.assert_within_tolerance(result, rows.astype(int), mean, std)
