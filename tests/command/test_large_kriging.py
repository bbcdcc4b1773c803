"""Regressions too large for dense kriging, against dense kriging on each site's nearest points."""

import numpy as np
import yaml
from scipy.interpolate import CubicSpline
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from runner import REPOSITORY, CommandTest, data_file, large

KAUST = {0.6: 0.101655, 1.5: 0.109535, 2.3: 0.112769}
KAUST_NOISE = {"exact": 0, "noisy": 0.27}


def matern(smoothness, length_scale, variance):
    """The Bessel function is slow, so it is interpolated in the logarithm of the distance."""
    logs = np.linspace(np.log(1e-9), np.log(4), 200000)
    z = np.sqrt(2 * smoothness) * np.exp(logs) / length_scale
    spline = CubicSpline(logs, 2 * (z / 2) ** smoothness * kv(smoothness, z) / gamma(smoothness))

    def covariance(r):
        x = np.log(np.maximum(r, 1e-9))
        piece = np.minimum(((x - logs[0]) / (logs[1] - logs[0])).astype(int), len(logs) - 2)
        x -= logs[piece]
        value = 0
        for coefficients in spline.c:
            value = value * x + coefficients[piece]
        return variance * np.where(r > 0, value, 1)
    return covariance


def local_kriging(points, values, sites, covariance, noise):
    """With the mean 0. Returns the means and the standard deviations."""
    factor = cholesky(covariance(cdist(points, points)) + noise * np.eye(len(points)), lower=True)
    white = solve_triangular(factor, covariance(cdist(points, sites)), lower=True)
    variance = covariance(np.zeros(1)) - (white * white).sum(0)
    return solve_triangular(factor, values, lower=True) @ white, np.sqrt(np.maximum(variance, 0))


@large
class LargeKriging(CommandTest):
    patience = 1200

    def assert_as_local_kriging(self, result, covariance, noise, neighbours):
        """Checks patches of sites in a corner, on an edge and inside. The oracle must agree with
        itself on half the points."""
        points, values = result["points"][:], result["values"][:]
        sites = result["prediction/points"][:]
        floor = 0.01 * np.sqrt(covariance(np.zeros(1)))
        point_tree, site_tree = cKDTree(points), cKDTree(sites)
        for centre in [0, 0], [0.6, 1], [0.5, 0.5]:
            rows = site_tree.query(centre, 12)[1]
            near = point_tree.query(centre, neighbours)[1]
            exact, half = (local_kriging(points[part], values[part], sites[rows], covariance, noise)
                           for part in (near, near[:neighbours // 2]))
            found = [result["prediction"][name][:][rows] for name in ("mean", "std")]
            scale = np.maximum(exact[1], floor)
            self.assertLess((np.abs(np.subtract(half, exact)) / scale).max(), 0.05)
            self.assertLess((np.abs(np.subtract(found, exact)) / scale).max(), 0.02)

    def kaust(self, smoothness, kind):
        config = yaml.safe_load((REPOSITORY / "config/benchmark/kaust.yaml").read_text())
        for key, part in ("points", "train"), ("predict", "test"):
            config[key]["file"] = data_file(f"kaust/nu{smoothness}_{kind}_{part}.csv")
        config["output"]["file"] = f"{smoothness}{kind}.h5"
        return config

    def test_kaust_with_the_true_parameters(self):
        for smoothness, length_scale in KAUST.items():
            for kind, noise in KAUST_NOISE.items():
                with self.subTest(smoothness=smoothness, kind=kind):
                    config = {**self.kaust(smoothness, kind), "noise": noise}
                    config["kernel"].update(smoothness=smoothness, length_scale=length_scale)
                    result = self.result(config, file=config["output"]["file"], ranks=2)
                    self.assert_as_local_kriging(result, matern(smoothness, length_scale, 1.5),
                                                 noise, 6000 if noise else 2400)

    def test_a_million_points(self):
        random = np.random.default_rng(1)
        points, sites = random.random((1000000, 2)), random.random((100000, 2))
        values = np.sin(40 * points).prod(1) + 0.1 * random.normal(size=len(points))
        np.savetxt(self.folder / "uniform_train.csv", np.column_stack([points, values]), "%.9f",
                   ",", header="x,y,value", comments="")
        np.savetxt(self.folder / "uniform_test.csv", sites, "%.9f", ",", header="x,y", comments="")
        config = (REPOSITORY / "config/benchmark/uniform.yaml").read_text()
        result = self.result(config, file="uniform.h5", ranks=2)
        self.assert_as_local_kriging(result, lambda r: np.exp(-r / 0.2), 0.01, 2400)

    def test_kaust_fitted_with_free_smoothness(self):
        for smoothness, length_scale in KAUST.items():
            for kind, noise in KAUST_NOISE.items():
                with self.subTest(smoothness=smoothness, kind=kind):
                    config = {**self.kaust(smoothness, kind), "kernel": {"smoothness": 1},
                              "fit": ["smoothness"]}
                    del config["predict"]
                    if noise:
                        del config["noise"]
                    model = self.result(config, file=config["output"]["file"], ranks=2)["model"]
                    kernel = model["kernel/0"].attrs
                    self.assertAlmostEqual(kernel["smoothness"] / smoothness, 1,
                                           delta=0.05 if noise else 0.01)
                    self.assertAlmostEqual(model.attrs["noise"], noise, delta=0.005)
                    # A domain of ten length scales determines these two only roughly.
                    self.assertAlmostEqual(kernel["variance"] / 1.5, 1, delta=0.25)
                    self.assertAlmostEqual(kernel["length_scale"] / length_scale, 1, delta=0.2)
