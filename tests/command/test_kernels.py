"""Every kind of kernel in a job, against dense algebra, gstat and SciPy."""

import itertools

import numpy as np
import yaml
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from runner import CommandTest, data_file


def spherical(r):
    return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)


def cycle(a, b, period, scale):
    return np.exp(-2 * (np.sin(np.pi * (a[:, -1:] - b[:, -1]) / period) / scale)**2)


def radial(profile, length):
    return lambda a, b: 2 * profile(cdist(a, b) / length)


def apart(a, b):
    """The second column is a time."""
    space, time = cdist(a[:, :1], b[:, :1]), cdist(a[:, 1:], b[:, 1:])
    return 2 * np.exp(-space / 0.3) + 2 * np.exp(-time / 2) * cycle(a, b, 0.4, 1.5)


# Each has its keys without the variance of 2, its dimension and its formula.
KERNELS = {
    "spherical": ([{"family": "spherical", "length_scale": 0.4}], 2, radial(spherical, 0.4)),
    "wendland": ([{"family": "wendland", "length_scale": 0.5}], 2,
                 radial(lambda r: np.maximum(1 - r, 0)**4 * (4 * r + 1), 0.5)),
    "rational": ([{"family": "rational_quadratic", "alpha": 0.7, "length_scale": 0.1}], 2,
                 radial(lambda r: (1 + r**2 / 1.4)**-0.7, 0.1)),
    "formula": ([{"formula": "exp(-r) * (1 + r)", "length_scale": 0.1}], 2,
                radial(lambda r: np.exp(-r) * (1 + r), 0.1)),
    "period": ([{"length_scale": 0.5, "period": 0.2, "period_scale": 1.5}], 1,
               lambda a, b: 2 * np.exp(-cdist(a, b) / 0.5) * cycle(a, b, 0.2, 1.5)),
    "apart": ([{"depends_on": "space", "length_scale": 0.3},
               {"depends_on": "time", "time_scale": 2, "period": 0.4, "period_scale": 1.5}], 2,
              apart)}


class KernelTest(CommandTest):
    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(1)

    def write(self, name, points, values=None):
        """Returns the keys of the file."""
        names = list("abcd")[:points.shape[1]]
        table = points if values is None else np.column_stack([points, values])
        np.savetxt(self.folder / name, table, delimiter=",", comments="",
                   header=",".join(names + ["v"] * (values is not None)))
        return {"file": name, "columns": names}

    def regression(self, x, y, z, timed=False, **keys):
        points, sites = self.write("train.csv", x, y), self.write("sites.csv", z)
        if timed:
            points["time"] = points["columns"].pop()
        return {"task": "regression", "points": {**points, "value": "v"},
                "predict": {"file": sites["file"]}, **keys}


class AgainstDenseAlgebra(KernelTest):
    def test_a_regression_on_both_sides_of_2000_points(self):
        for (name, (keys, dimension, formula)), count in itertools.product(KERNELS.items(),
                                                                           (300, 2100)):
            x, z = self.random.random((count, dimension)), self.random.random((30, dimension))
            factor = np.linalg.cholesky(formula(x, x) + 0.1 * np.eye(count))
            white = self.random.normal(size=count)
            gain = np.linalg.solve(factor, formula(x, z))
            std = np.sqrt(np.diag(formula(z, z)) - (gain**2).sum(0))
            config = self.regression(x, factor @ white, z, name == "apart", noise=0.1, mean=0,
                                     kernel=[{**each, "variance": 2} for each in keys])
            for ranks in 1, 2, 3:
                with self.subTest(name, count=count, ranks=ranks), self.result(
                        config, ranks=ranks) as file:
                    self.assertLess(np.max(abs(file["prediction/mean"] - white @ gain) / std), 0.02)
                    assert_allclose(file["prediction/std"], std, rtol=0.02)
                    self.assertEqual(file["solver"].attrs["method"] == "dense", count < 2000)
            with self.subTest(name, stored=count):
                (self.folder / "result.h5").rename(self.folder / "model.h5")
                del config["kernel"], config["noise"]
                with self.result({**config, "model": "model.h5"}) as file:
                    assert_allclose(file["prediction/std"], std, rtol=0.02)

    def test_the_algebra_on_both_sides_of_2000_points(self):
        for dimension, count in itertools.product((1, 2), (300, 2100)):
            x, y = self.random.random((count, dimension)), self.random.normal(size=count)
            vector, compute, exact = {"file": "x.csv", "column": "v"}, {}, {}
            for name, (keys, own, formula) in KERNELS.items():
                if own != dimension:
                    continue
                parts = {f"{name}{i}": {"op": "kernel", "variance": 2, **each}
                         for i, each in enumerate(keys)}
                compute.update(parts)
                compute[name + "_sum"] = {"op": "add", "of": list(parts)}
                compute[name + "_shifted"] = {"op": "shift", "of": name + "_sum", "by": 0.1}
                compute[name] = {"op": "apply", "of": name + "_sum", "vector": vector}
                compute[name + "_solved"] = {"op": "solve", "of": name + "_shifted",
                                             "vector": vector, "exact": True}
                dense = formula(x, x)
                exact[name] = dense @ y, 3e-5 * np.linalg.norm(dense)
                solved = np.linalg.solve(dense + 0.1 * np.eye(count), y)
                exact[name + "_solved"] = solved, 1e-6 * np.linalg.norm(solved)
            config = {"task": "algebra", "points": self.write("x.csv", x, y), "compute": compute,
                      "compression": {"tolerance": 1e-5, "vanishing_moments": 4}}
            for ranks in 1, 2, 3:
                with self.result(config, ranks=ranks) as file:
                    for name, (values, allowed) in exact.items():
                        self.assertLess(np.linalg.norm(file[f"results/{name}/values"] - values),
                                        allowed, (name, count, ranks))

    def test_interpolation_is_that_of_scipy(self):
        families = {"thin_plate": ("thin_plate_spline", 1), "linear": ("linear", 0),
                    "cubic": ("cubic", 2), "multiquadric": ("multiquadric", 1)}
        for count, shift in (300, 0), (2500, 0), (2500, 1e-3):
            x, z = 5 + self.random.random((count, 2)), 4.9 + 1.2 * self.random.random((50, 2))
            y = np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1]) + x[:, 0]
            compute, exact = {}, {}
            for name, (theirs, degree) in families.items():
                keys = {"of": name + "_shifted", "vector": {"file": "x.csv", "column": "v"},
                        "polynomial": degree}
                length = 0.01 if name == "multiquadric" else 2
                compute[name] = {"op": "kernel", "family": name, "length_scale": length}
                compute[name + "_shifted"] = {"op": "shift", "of": name, "by": shift}
                compute[name + "_at"] = {"op": "interpolate", **keys,
                                         "rows": self.write("z.csv", z)}
                exact[name] = RBFInterpolator(x, y, kernel=theirs, epsilon=1 / length,
                                              degree=degree, smoothing=shift)(z)
            compute["s"] = {"op": "solve", **keys, "of": "thin_plate_shifted"}
            config = {"task": "algebra", "points": self.write("x.csv", x, y), "compute": compute}
            for ranks in (1, 2, 3) if shift == 0 else (2,):
                with self.subTest(count=count, shift=shift, ranks=ranks), self.result(
                        config, ranks=ranks) as file:
                    for name, values in exact.items():
                        assert_allclose(file[f"results/{name}_at/values"], values, atol=2e-5)
                    terms, r = file["results/s/polynomial"], cdist(z, x) / 2
                    powers = (z - terms.attrs["origin"])[:, None]**terms["exponents"][:]
                    assert_allclose(r**2 * np.log(r) @ file["results/s/values"][:]
                                    + powers.prod(2) @ terms["coefficients"][:],
                                    exact["thin_plate"], atol=2e-5)

    def test_meuse_is_predicted_as_by_gstat(self):
        # These are from krige(log(zinc) ~ 1, ...) in gstat 2.1.0, with vgm(0.59, "Sph", 897, 0.05)
        # and with vgm(0.59, "Sph", 1200, 0.05, anis = c(40, 0.5)).
        sites = np.array([[179500, 330500], [180000, 331500], [180500, 332500], [181200, 333500]])
        expected = [({"length_scale": 897},
                     [5.174665395691, 5.048539056890, 6.703596905401, 6.129123968170],
                     [0.1690379958384, 0.2101017347274, 0.1291104845767, 0.1330918792944]),
                    ({"length_scale": [1200, 600], "angle": 50},
                     [5.239206726339, 5.214927619918, 6.707738396021, 6.105495298434],
                     [0.1935546741290, 0.2011944393698, 0.1254348207320, 0.1544390442439])]
        points = {"file": data_file("geostat/meuse.csv"), "columns": ["x", "y"], "value": "zinc"}
        for (keys, mean, variance), ranks in zip(2 * expected, (1, 3, 2, 2)):
            with self.result({"task": "regression", "points": points, "transform": "log",
                              "kernel": {"family": "spherical", "variance": 0.59, **keys},
                              "noise": 0.05, "predict": self.write("sites.csv", sites)},
                             ranks=ranks) as file:
                median = file["prediction/median"][:]
                assert_allclose(np.log(median), mean, atol=1e-8)
                assert_allclose(2 * np.log(file["prediction/mean_observed"] / median), variance,
                                atol=1e-8)

    def test_a_surface_takes_a_new_family(self):
        points = np.random.default_rng(3).normal(size=(500, 3))
        points /= np.linalg.norm(points, axis=1)[:, None]
        np.savetxt(self.folder / "sphere.csv", np.c_[points, points], delimiter=",",
                   header="x,y,z,nx,ny,nz", comments="")
        with self.result({"task": "surface", "points": {"file": "sphere.csv"}, "std": False,
                          "kernel": {"family": "wendland"}, "grid": {"shape": [24, 24, 24]}},
                         ranks=2) as file:
            assert_allclose(np.linalg.norm(file["mesh/vertices"], axis=1), 1, atol=0.01)


class Fitted(KernelTest):
    def kept(self, file):
        return [each.attrs["change"] for each in file["fit/candidates"].values()
                if each.attrs["kept"]]

    def test_a_seasonal_series_is_forecast(self):
        def signal(t):
            return 3 * np.sin(2 * np.pi * t / 12) + np.cos(4 * np.pi * t / 12) + 0.01 * t
        t, later = np.arange(240.0)[:, None], np.arange(240.0, 264)[:, None]
        y = signal(t) + self.random.normal(0, 0.3, t.shape)
        for kernel in "auto", [{"family": "gaussian", "period": "auto"}], {"period": 12}:
            with self.subTest(kernel), self.result(self.regression(t, y, later, kernel=kernel),
                                                   ranks=2) as file:
                assert_allclose(file["prediction/mean"], signal(later)[:, 0], atol=0.6)

    def test_stations_get_kernels_in_space_and_in_time_that_can_be_pasted(self):
        places, months = self.random.random((16, 2)), np.arange(40.0)
        x = np.column_stack([np.repeat(places, 40, 0), np.tile(months, 16)])
        y = (np.repeat(self.random.normal(0, 2, 16), 40) + np.tile(self.random.normal(size=40), 16)
             + np.linalg.cholesky(np.exp(-cdist(x / [.2, .2, 3], x / [.2, .2, 3])))
             @ self.random.normal(0, 0.5, len(x)))
        config = self.regression(x, y, x[:5] + 0.01, True, kernel="auto")
        with self.result(config, ranks=2) as file:
            self.assertLessEqual({"a kernel in time alone", "a kernel in space alone"},
                                 set(self.kept(file)))
            mean, pasted = file["prediction/mean"][:], yaml.safe_load(file["fit"].attrs["choice"])
        assert_allclose(self.result({**config, **pasted})["prediction/mean"], mean, atol=1e-3)

    def test_a_local_variance_is_chosen_mapped_and_stored(self):
        x = self.random.random((900, 2)) * [4, 2] + [10, 50]
        y = np.exp(0.7 * (x[:, 0] - 10)) * (np.linalg.cholesky(np.exp(-cdist(x, x) / 0.3))
                                            @ self.random.normal(size=len(x)))
        config = {**self.regression(x, y, x[:1]), "predict": {"grid": {"shape": [9, 5]}}}
        config["points"]["geometry"] = "lonlat"
        self.assertIn("try variance: local", self.succeed(config).stderr)
        with self.result({**config, "kernel": "auto"}, ranks=2) as file:
            self.assertIn("a local variance", self.kept(file))
        found = []
        for ranks in 1, 2, 3:
            with self.result({**config, "kernel": {"variance": "local"}, "output": {"map": "m.nc"}},
                             ranks=ranks) as file:
                found.append((file["grid/prior_std"][:], file["grid/std"][:]))
        assert_allclose(found, [found[0]] * 3, rtol=0.02)
        # Between these columns, the true standard deviation grows by exp(2.1).
        self.assertAlmostEqual(np.log(found[0][0][:, 7] / found[0][0][:, 1]).mean(), 2.1, delta=0.5)
        self.assertIn(b"local standard deviation", (self.folder / "m.nc").read_bytes())
        (self.folder / "result.h5").rename(self.folder / "model.h5")
        again = self.result({**config, "model": "model.h5"})
        self.assertNotIn("fit", again)
        assert_allclose([again["grid/prior_std"], again["grid/std"]], found[-1], rtol=1e-6)

    def test_the_key_fit_takes_a_parameter_of_the_family(self):
        x = self.random.random((400, 2))
        factor = np.linalg.cholesky((1 + cdist(x, x)**2 / 0.001)**-0.3 + 0.01 * np.eye(400))
        config = self.regression(x, factor @ self.random.normal(size=400), x[:1], fit=["alpha"],
                                 kernel={"family": "rational_quadratic", "alpha": 5})
        alpha = self.result(config)["fit/parameters/kernel.0.alpha"].attrs
        self.assertLess(abs(alpha["value"] - 0.3), min(0.5, 3 * alpha["standard_error"]))


class Refusals(KernelTest):
    def test_a_regression_names_what_is_wrong_with_its_kernel(self):
        x = self.random.random((60, 2))
        plain = self.regression(x, x[:, 0], x)
        for kernel, words in [({"formula": "exp(-x)"}, "kernel.formula"),
                              ({"formula": "1", "family": "matern"}, "not both"),
                              ({"formula": "cos(9 * r)", "length_scale": 1}, "positive definite"),
                              ({"family": "spherical", "alpha": 1}, "rational_quadratic"),
                              ({"family": "cubic"}, "no covariance"),
                              ({"period": 1}, "a period needs a time"),
                              ({"period_scale": 1}, "needs a period"),
                              ({"depends_on": "space"}, "points.time")]:
            with self.subTest(kernel):
                self.refuse({**plain, "kernel": kernel}, 2, words)
        self.refuse({**plain, "fit": ["period"]}, 2, "no kernel has the parameter period")
        x = self.random.random((60, 3))
        globe = self.regression(x, x[:, 0], x, True, kernel={"family": "wendland"})
        globe["points"]["geometry"] = "lonlat"
        self.refuse(globe, 2, "at most 3 dimensions", "sphere", ranks=3)

    def test_the_algebra_names_what_is_wrong_with_an_interpolation(self):
        def config(x, degree=1, **kernel):
            return {"task": "algebra", "points": self.write("x.csv", x, np.arange(len(x))),
                    "compute": {"K": {"op": "kernel", "family": "thin_plate", **kernel},
                                "s": {"op": "solve", "of": "K", "polynomial": degree,
                                      "vector": {"file": "x.csv", "column": "v"}}}}
        x = self.random.random((40, 2))
        self.refuse(config(x, 0), 2, "degree 1 or more")
        self.refuse(config(x, variance="local"), 2, "only a regression")
        self.refuse(config(x[:, :1] * [1, 2]), 2, "do not determine a polynomial", ranks=2)
        self.refuse(config(np.vstack([x, x])), 3, "shift the matrix", ranks=3)
