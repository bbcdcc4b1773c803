"""The regression task, from its files to its result, against kriging in NumPy."""

import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
from scipy.integrate import trapezoid
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm

from runner import REPOSITORY, CommandTest, data_file, needs_true_memory

KERNEL = {"family": "exponential", "length_scale": 0.3, "variance": 2.0}


def kernel(x, y):
    return 2 * np.exp(-cdist(x, y) / 0.3)


def krige(x, y, noise, terms, sites, site_terms):
    """By the bordered system of Lagrange multipliers, which the product does not use."""
    a = kernel(x, x) + np.diag(np.broadcast_to(noise, len(x)))
    bordered = np.block([[a, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
    right = np.vstack([kernel(x, sites), site_terms.T])
    weights = np.linalg.solve(bordered, right)
    beta = np.linalg.solve(bordered, np.append(y, np.zeros(terms.shape[1])))[len(x):]
    likelihood = multivariate_normal.logpdf(y, terms @ beta, a)
    return weights[:len(x)].T @ y, np.sqrt(2 - (weights * right).sum(0)), beta, likelihood


class RegressionTest(CommandTest):
    def setUp(self):
        super().setUp()
        random = np.random.default_rng(1)
        x = random.uniform(size=(260, 2))
        height, noise = random.normal(size=260), random.uniform(0.01, 0.1, 260)
        field = np.linalg.cholesky(kernel(x, x) + 0.05 * np.eye(260)) @ random.normal(size=260)
        table = np.column_stack([x, 10 + field + 0.1 * height, height, noise])
        self.train, self.test = table[:200], table[200:]
        self.write("train.csv", self.train)
        self.write("test.csv", self.test)

    def write(self, name, rows, header="x,y,v,height,s2"):
        np.savetxt(self.folder / name, rows, "%.17g", ",", header=header, comments="")

    def config(self, **keys):
        config = {"task": "regression",
                  "points": {"file": "train.csv", "columns": ["x", "y"], "value": "v"},
                  "kernel": KERNEL, "noise": 0.05, "predict": {"file": "test.csv"}, **keys}
        return {key: value for key, value in config.items() if value is not None}

    def ordinary(self, train, sites):
        return krige(train[:, :2], train[:, 2], 0.05, np.ones((len(train), 1)), sites,
                     np.ones((len(sites), 1)))

    def test_the_result_says_what_was_bounded_estimated_and_sampled(self):
        random = np.random.default_rng(2)
        x = random.uniform(size=(2600, 2))
        x = x[np.hypot(*(x - 0.5).T) > 0.15]
        factor = np.linalg.cholesky(kernel(x, x) + 0.05 * np.eye(len(x)))
        train = np.column_stack([x, factor @ random.normal(size=len(x))])
        self.write("train.csv", train, "x,y,v")
        grid = {"shape": [50, 50], "lower": [-1, -1], "upper": [2, 2]}
        result = self.result(self.config(predict={"grid": grid}), ranks=2)
        self.assertEqual(result["solver"].attrs["method"], "multilevel")
        prediction = result["prediction"]
        check = prediction.attrs
        mean, std, _, _ = self.ordinary(train, prediction["points"][:])
        self.assertLess(np.max(np.abs(prediction["mean"] - mean) / std),
                        check["mean_error_bounded"] + check["mean_error_sampled"])
        self.assertLess(np.max(np.abs(prediction["std"] / std - 1)), check["std_error_estimated"])
        self.assertLessEqual(max(check["mean_error"], check["std_error"]), 0.02)
        self.assertGreater(check["widened_sites"], 0)

    def test_the_log_likelihood_is_refined_only_where_it_is_wanted(self):
        random = np.random.default_rng(3)
        x = random.uniform(size=(3000, 2))
        a = np.exp(-cdist(x, x, "sqeuclidean") / (2 * 0.03**2)) + 5e-4 * np.eye(len(x))
        factor, white = np.linalg.cholesky(a), random.normal(size=len(x))
        exact = norm.logpdf(white).sum() - np.log(factor.diagonal()).sum()
        self.write("train.csv", np.column_stack([x, factor @ white]), "x,y,v")
        model = {"kernel": {"family": "gaussian", "length_scale": 0.03, "variance": 1},
                 "noise": 5e-4, "mean": 0}
        for name, keys in [("quick", {}), ("asked", {"log_likelihood": True}),
                           ("alone", {"predict": None})]:
            with self.subTest(name):
                config = self.config(**model, **keys, output={"file": f"{name}.h5"})
                found = self.result(config, file=f"{name}.h5", ranks=2)["model"].attrs
                error = found["log_likelihood_error"]
                self.assertAlmostEqual(found["log_likelihood"], exact, delta=error + 1e-4)
                self.assertEqual(error <= 1, name != "quick")

    def test_prediction_scores_and_table(self):
        result = self.result(self.config(output={"table": "out.csv"}, leave_one_out=True), ranks=3)
        mean, std, beta, likelihood = self.ordinary(self.train, self.test[:, :2])
        prediction, observed = result["prediction"], np.sqrt(std**2 + 0.05)
        expected = np.column_stack([self.test[:, :2], mean, std, observed])
        found = np.column_stack([prediction[n] for n in ("points", "mean", "std", "std_observed")])
        np.testing.assert_allclose(found, expected, atol=1e-8)
        table = np.genfromtxt(self.folder / "out.csv", delimiter=",", names=True)
        self.assertEqual(table.dtype.names, ("x", "y", "mean", "std", "std_observed"))
        np.testing.assert_array_equal(table.tolist(), found)
        np.testing.assert_array_equal(result["points"], self.train[:, :2])
        np.testing.assert_allclose(result["model"].attrs["coefficients"], beta)
        self.assertAlmostEqual(result["model"].attrs["log_likelihood"], likelihood, 6)
        self.assertEqual(dict(result["model/kernel/0"].attrs),
                         {**KERNEL, "smoothness": 0.5, "angle": 0})

        errors = (self.test[:, 2] - mean)[:, None]
        steps = np.linspace(0, 8, 4001)
        tails = norm.cdf((errors - steps) / observed[:, None])**2
        tails += norm.sf((errors + steps) / observed[:, None])**2
        scores = {"mae": np.abs(errors).mean(), "rmse": np.sqrt(np.mean(errors**2)),
                  "crps": trapezoid(tails, steps).mean(),
                  "coverage": np.mean(np.abs(errors[:, 0]) <= norm.ppf(0.975) * observed)}
        for name, score in scores.items():
            self.assertAlmostEqual(prediction.attrs[name], score, 5, name)

        mean, std, *_ = self.ordinary(self.train[:-1], self.train[-1:, :2])
        self.assertAlmostEqual(result["leave_one_out/mean"][-1], mean[0])
        self.assertAlmostEqual(result["leave_one_out/std"][-1], np.sqrt(std[0]**2 + 0.05))

    def test_covariates_and_noise_column_compressed(self):
        config = self.config(mean={"covariates": ["height"]}, noise={"column": "s2"},
                             compression={"eta": 1.0})
        result = self.result(config, ranks=2)
        terms = [np.column_stack([np.ones(len(t)), t[:, 3]]) for t in (self.train, self.test)]
        mean, std, beta, _ = krige(self.train[:, :2], self.train[:, 2], self.train[:, 4], terms[0],
                                   self.test[:, :2], terms[1])
        prediction = result["prediction"]
        self.assertLess(np.max(np.abs(prediction["mean"] - mean) / std), 0.02)
        self.assertLess(np.max(np.abs(prediction["std"] - std) / std), 0.02)
        np.testing.assert_allclose(prediction["std_observed"][:]**2 - prediction["std"][:]**2,
                                   self.test[:, 4])
        np.testing.assert_allclose(result["model"].attrs["coefficients"], beta, atol=1e-3)
        self.assertEqual(result["compression"].attrs["eta"], 1)
        self.assertLess(prediction.attrs["mean_error"], 0.02)
        self.assertIn("at random", prediction.attrs["check"])

    def test_grid_samples_and_xdmf(self):
        predict = {"grid": {"shape": [5, 3], "lower": [0, 0], "upper": [1, 2]},
                   "samples": {"count": 4}}
        result = self.result(self.config(predict=predict), ranks=2)
        sites = np.array([(x, y) for y in (0, 1, 2) for x in np.linspace(0, 1, 5)])
        mean, std, *_ = self.ordinary(self.train, sites)
        np.testing.assert_allclose(result["grid/mean"], mean.reshape(3, 5))
        np.testing.assert_allclose(result["grid/std"], std.reshape(3, 5))
        np.testing.assert_array_equal(result["grid"].attrs["spacing"], [0.25, 1])
        self.assertLess(np.max(np.abs(result["prediction/samples"] - mean) / std), 5)
        alone = self.result(self.config(predict=predict, output={"file": "1.h5"}), file="1.h5")
        np.testing.assert_allclose(alone["prediction/samples"], result["prediction/samples"])
        stored = ElementTree.parse(self.folder / "result.xdmf").findall(".//*[@Format='HDF']")
        self.assertEqual(len(stored), 4)
        for item in stored:
            shape = tuple(int(side) for side in item.get("Dimensions").split() if side != "1")
            self.assertEqual(result[item.text.split(":")[1]].shape, shape)

    @needs_true_memory
    def test_memory_does_not_grow_with_sites_times_points(self):
        result = self.result(self.config(predict={"grid": {"shape": [700, 700]}}))
        self.assertLess(result.attrs["peak_memory_bytes"], 0.5 * 8 * 700**2 * len(self.train))
        mean, std, *_ = self.ordinary(self.train, result["prediction/points"][::997])
        self.assertLess(np.max(np.abs(result["prediction/mean"][::997] - mean) / std), 0.02)
        self.assertLess(np.max(np.abs(result["prediction/std"][::997] - std) / std), 0.02)

    def test_column_numbers_are_not_carried_to_another_layout(self):
        self.write("sites.csv", self.test[:, [3, 0, 1, 2, 4]], "height,x,y,v,s2")
        result = self.result(self.config(
            points={"file": "train.csv", "columns": [1, 2], "value": 3}, noise={"column": 5},
            mean={"covariates": ["height"]}, predict={"file": "sites.csv", "columns": [2, 3]}))
        prediction = result["prediction"]
        terms = [np.column_stack([np.ones(len(t)), t[:, 3]]) for t in (self.train, self.test)]
        mean, std, *_ = krige(self.train[:, :2], self.train[:, 2], self.train[:, 4], terms[0],
                              self.test[:, :2], terms[1])
        np.testing.assert_allclose(prediction["mean"], mean)
        np.testing.assert_allclose(prediction["std_observed"],
                                   np.sqrt(std**2 + self.train[:, 4].mean()))
        self.assertNotIn("rmse", prediction.attrs)

    def test_missing_values_are_left_out_and_counted(self):
        rows = [f"{x},{y},{v}" for x, y, v in self.train[:, :3]]
        rows[5:5] = ["0.1,0.2,", "0.2,0.2,NA", "0.3,0.2,NaN", "0.4,0.2,-999"]
        (self.folder / "train.csv").write_text("\n".join(["x,y,v", *rows]))
        done = self.succeed(self.config(), "--set", "points.missing=[-999]", ranks=2)
        self.assertIn("left out 4 of 204 rows", done.stderr)
        result = self.open()
        self.assertEqual(result["model"].attrs["points_used"], 200)
        self.assertEqual(list(result["lines"][4:6]), [6, 11])
        np.testing.assert_allclose(result["prediction/mean"],
                                   self.ordinary(self.train, self.test[:, :2])[0])

    def test_fit_is_resumed_and_its_model_reused(self):
        config = self.config(kernel=None, noise=None)
        self.refuse({**config, "fit_iterations": 1}, 3, "did not converge")
        self.assertIn("resuming the fit after iteration", self.succeed(config, ranks=2).stderr)
        self.assertFalse((self.folder / "result.h5.fit").exists())
        fitted = self.open()
        truth = self.ordinary(self.train, self.test[:, :2])[3]
        self.assertGreater(fitted["model"].attrs["log_likelihood"], truth)

        again = self.result({**config, "model": {"file": "result.h5"}, "output": {"file": "2.h5"}},
                            file="2.h5")
        self.assertNotIn("fit", again)
        np.testing.assert_allclose(again["prediction/std"], fitted["prediction/std"])

    def test_a_fit_of_other_data_is_not_resumed(self):
        config = self.config(kernel=None, fit_iterations=1)
        self.refuse(config, 3, "did not converge")
        self.write("train.csv", self.train * [1, 1, 2, 1, 1])
        self.assertIn("starts afresh", self.samplet(config).stderr)

    def test_refusals(self):
        self.refuse(self.config(fit=["lenght_scale"]), 2, "length_scale")
        grid = {"grid": {"shape": [2, 2]}}
        self.refuse(self.config(mean={"covariates": ["height"]}, predict=grid), 2, "covariates")
        self.refuse(self.config(kernel={**KERNEL, "family": "gaussian"}, noise=0), 3, "noise")
        self.refuse(self.config(predict={"grid": {"shape": [10**6, 10**6]}}), 4)
        self.train[150, :2] = self.train[3, :2]
        self.write("train.csv", self.train)
        self.refuse(self.config(noise=0), 2, "lines 5 and 152", ranks=2)
        self.train[7, 1] = 120
        self.write("train.csv", self.train)
        self.refuse(self.config(), 2, "line 9", "swapped",
                    arguments=["--set", "points.geometry=lonlat"])
        self.train[9, 0] = np.inf
        self.write("train.csv", self.train)
        self.refuse(self.config(), 2, "train.csv", "line 11")

    def script(self, name, *arguments):
        subprocess.run([sys.executable, REPOSITORY / "scripts" / name, *arguments], check=True,
                       stdout=subprocess.DEVNULL)

    def test_tutorial(self):
        self.script("make_survey.py", self.folder, "--count", "400")
        for name in "regression.yaml", "regression_reuse.yaml":
            shutil.copy(REPOSITORY / "config" / name, self.folder)
        fitted = self.result(self.folder / "regression.yaml", "--set", "predict.grid.shape=[30,20]",
                             file="map.h5")
        self.assertAlmostEqual(fitted["model/kernel/0"].attrs["angle"], 30, delta=10)
        scores = self.result(self.folder / "regression_reuse.yaml", file="scores.h5")
        self.assertGreater(scores["prediction"].attrs["coverage"], 0.9)
        self.script("plot_map.py", self.folder / "map.h5", "--sample", "1", "--dpi", "30")
        self.assertEqual((self.folder / "map.png").read_bytes()[:4], b"\x89PNG")

    def defaults(self, name, **points):
        config = {"task": "regression", "points": {"file": data_file(name), **points},
                  "leave_one_out": True}
        result = self.result(config, ranks=2)
        self.assertLess(result["leave_one_out"].attrs["rmse"], 0.7 * np.std(result["values"]))
        self.assertGreater(result["leave_one_out"].attrs["coverage"], 0.9)

    def test_meuse_with_defaults(self):
        self.defaults("geostat/meuse.csv", columns=["x", "y"], value="zinc")

    def test_a_part_of_argo_with_defaults(self):
        self.defaults("geostat/argo2016.csv", columns=["lon", "lat"], value="temp100",
                      geometry="lonlat", subsample={"count": 800})
