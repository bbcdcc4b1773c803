"""Regressions on tables as surveys have them: with dates, classes, skewed values and faults."""

import csv

import numpy as np
import yaml
from scipy.stats import lognorm

from runner import CommandTest, data_file
from test_regression import KERNEL, kernel, krige


class Surveys(CommandTest):
    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(3)
        self.x = self.random.random((160, 2))
        self.y = self.draw(self.x)

    def draw(self, x):
        factor = np.linalg.cholesky(kernel(x, x) + 0.05 * np.eye(len(x)))
        return factor @ self.random.normal(size=len(x))

    def write(self, name, **columns):
        rows = [columns, *zip(*columns.values())]
        (self.folder / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))

    def config(self, values, points=None, columns=None, **keys):
        self.write("train.csv", x=self.x[:, 0], y=self.x[:, 1], v=values, **(columns or {}))
        return {"task": "regression",
                "points": {"file": "train.csv", "value": "v", **(points or {})}, **keys}

    def test_dates_as_time_on_a_grid_and_with_a_stored_model(self):
        days = self.random.integers(0, 30, len(self.x))
        scaled = np.column_stack([self.x, days * 0.3 / 20])
        y = self.draw(scaled)
        config = self.config(y, {"time": "when"}, {"when": np.datetime64("2024-05-20") + days},
                             predict={"grid": {"shape": [4, 3], "time": "2024-06-01T12:00"}})
        result = self.result({**config, "kernel": {**KERNEL, "time_scale": 20}, "noise": 0.05},
                             ranks=2)
        sites = result["prediction/points"][:]
        np.testing.assert_array_equal(sites[:, 2], 19875.5)
        sites[:, 2] = 12.5 * 0.3 / 20
        mean, std, *_ = krige(scaled, y, 0.05, np.ones((len(y), 1)), sites, np.ones((12, 1)))
        np.testing.assert_allclose(result["grid/mean"], mean.reshape(3, 4))
        np.testing.assert_allclose(result["grid/std"], std.reshape(3, 4))
        again = {**config, "model": {"file": "result.h5"}, "output": {"file": "2.h5"}}
        np.testing.assert_allclose(self.result(again, file="2.h5")["prediction/mean"], mean)

        self.write("sites.csv", x=[0.5], y=[0.5], when=[20240601])
        self.refuse({**config, "predict": {"file": "sites.csv"}}, 2, "when holds dates")
        self.refuse({**config, "predict": {"grid": {"shape": [2, 2]}}}, 2, "time")

        config.update(kernel={"length_scale": "per-axis"}, output={"file": "3.h5"})
        self.refuse({**config, "fit_iterations": 1}, 3, "did not converge")
        self.assertIn("resuming", self.succeed(config, ranks=3).stderr)
        parameters = self.open("3.h5")["fit/parameters"]
        self.assertIn("kernel.0.length_scale.1", parameters)
        time = parameters["kernel.0.time_scale"].attrs
        self.assertEqual(time["unit"], "days")
        self.assertLess(abs(np.log(time["value"] / 20)), 3 * time["standard_error"] / time["value"])

    def test_logarithms_and_classes(self):
        rocks = self.random.choice(["sand", "chalk", "clay"], len(self.x))
        y = self.y + (rocks == "clay")
        sites = self.random.random((4, 2))
        self.write("sites.csv", x=sites[:, 0], y=sites[:, 1], rock=["clay", "chalk", "basalt", ""])
        config = self.config(np.exp(y), columns={"rock": rocks}, kernel=KERNEL, noise=0.05,
                             transform="log", mean={"covariates": ["rock"]},
                             predict={"file": "sites.csv"}, output={"table": "out.csv"})
        log = self.succeed(config, ranks=3).stderr
        self.assertIn("line 4: no observation has the class 'basalt' of rock", log)
        self.assertIn("line 5: the covariate rock is missing", log)
        terms = np.column_stack([np.ones(len(y)), rocks == "clay", rocks == "sand"])
        mean, std, beta, _ = krige(self.x, y, 0.05, terms, sites[:2],
                                   np.array([[1, 1, 0], [1, 0, 0]]))
        field = lognorm(std, scale=np.exp(mean))
        measured = lognorm(np.sqrt(std**2 + 0.05), scale=np.exp(mean))
        expected = {"mean": field.mean(), "std": field.std(), "median": field.median(),
                    "lower": field.ppf(0.025), "upper": field.ppf(0.975),
                    "mean_observed": measured.mean(), "std_observed": measured.std(),
                    "lower_observed": measured.ppf(0.025), "upper_observed": measured.ppf(0.975)}
        self.assertNotIn("mean_observed", log)
        result = self.open()
        table = np.genfromtxt(self.folder / "out.csv", delimiter=",", names=True)
        for name, values in expected.items():
            np.testing.assert_allclose(result["prediction"][name], [*values, np.nan, np.nan])
            np.testing.assert_array_equal(table[name], result["prediction"][name])
        np.testing.assert_allclose(result["model"].attrs["coefficients"], beta)
        self.assertEqual(result["model"].attrs["covariate_names"], "rock=clay\nrock=sand\n")

        self.refuse(self.config(np.where(np.arange(160) == 40, 0, 1), transform="log"), 2,
                    "line 42", ranks=2)

    def table(self):
        with open(self.folder / "out.csv", newline="") as file:
            return {name: cells for name, *cells in zip(*csv.reader(file))}

    def test_the_scores_of_logarithms_are_those_of_the_table(self):
        values = np.exp(self.y + self.random.normal(0, 0.8, 160))
        config = self.config(values, kernel=KERNEL, noise=0.7, transform="log",
                             predict={"file": "sites.csv", "value": "v"},
                             output={"table": "out.csv"})
        truth = values[:60] * np.exp(self.random.normal(0, 1.5, 60))
        self.write("sites.csv", x=self.x[:60, 0], y=self.x[:60, 1], v=truth)
        self.assertRegex(self.succeed(config, ranks=2).stderr, "1.42 times.*take mean_observed")
        table = {name: np.array(cells, float) for name, cells in self.table().items()}
        scores = self.open()["prediction"].attrs
        inside = (table["lower_observed"] <= truth) & (truth <= table["upper_observed"])
        self.assertAlmostEqual(scores["coverage"], inside.mean())
        self.assertAlmostEqual(scores["rmse"]**2, np.mean((table["mean_observed"] - truth)**2))

    def test_a_table_has_dates_and_no_formula(self):
        times = np.datetime64("2024-02-27T00:00:00") + 3600 * self.random.integers(0, 99, 160)
        self.write("train.csv", **{"@x": self.x[:, 0]}, when=times, v=self.y)
        points = {"file": "train.csv", "columns": [1], "time": "when", "value": "v"}
        for ranks, dates in enumerate([["2024-02-29", "1969-12-31"],
                                       ["2024-02-29T00:00:00", "2024-03-01T07:30:01"]], 1):
            self.write("sites.csv", **{"@x": [0, 1]}, when=dates)
            self.succeed({"task": "regression", "points": points, "noise": 0.1,
                          "kernel": {**KERNEL, "time_scale": 2}, "predict": {"file": "sites.csv"},
                          "output": {"table": "out.csv"}}, ranks=ranks)
            self.assertEqual([cell.rstrip("Z") for cell in self.table()["when"]], dates)
            self.assertIn("'@x", self.table())

    def test_two_spellings_of_a_class_are_named(self):
        rocks = ["red sand", "l\u00f6ss", "A+", "A-"] * 40
        config = self.config(self.y, columns={"rock": rocks}, kernel=KERNEL, noise=0.05,
                             mean={"covariates": ["rock"]})
        self.assertNotIn("warning", self.succeed(config).stderr)
        rocks[130:134] = "Red_sand", "lo\u0308ss", "red sand.", "\uff21+"
        self.config(self.y, columns={"rock": rocks})
        log = self.succeed(config, ranks=3).stderr
        self.assertIn("'Red_sand' (first at line 132) and 'red sand'", log)
        self.assertEqual(log.count("taken as two classes"), 4)

    def test_a_latitude_that_comes_first_is_known_by_its_name(self):
        lon, lat = (self.x * 20 + [0, 55]).T
        self.write("train.csv", Latitude=lat, Longitude=lon, v=self.y)
        self.write("sites.csv", Latitude=lat[:9] + 0.3, Longitude=lon[:9])
        means = []
        for ranks, columns in enumerate([["Longitude", "Latitude"], ["Latitude", "Longitude"]], 1):
            points = {"file": "train.csv", "columns": columns, "value": "v", "geometry": "lonlat"}
            with self.result({"task": "regression", "points": points, "noise": 0.05,
                              "kernel": {"length_scale": 300, "variance": 1},
                              "predict": {"file": "sites.csv"}}, ranks=ranks) as result:
                means.append(result["prediction/mean"][:])
        np.testing.assert_allclose(*means)

    def test_a_sound_fit_has_no_warning_and_a_typo_is_named(self):
        self.assertNotIn("warning", self.succeed(self.config(self.y)).stderr)
        self.y[17] = 150
        self.assertIn("the value on line 19", self.succeed(self.config(self.y), ranks=2).stderr)
        self.assertEqual(self.open()["diagnosis/outlier_lines"][0], 19)

    def test_copied_rows_are_counted_and_dropped(self):
        clean = self.result(self.config(self.y, output={"file": "clean.h5"}), file="clean.h5")
        self.x, y = np.vstack([self.x, self.x[:50]]), np.append(self.y, self.y[:50])
        log = self.succeed(self.config(y), ranks=2).stderr
        self.assertIn("50 of 210 rows are copies", log)
        self.assertIn("points.duplicates", log)
        dropped = self.result(self.config(y, {"duplicates": "drop"}), ranks=3)
        self.assertAlmostEqual(dropped["model"].attrs["log_likelihood"],
                               clean["model"].attrs["log_likelihood"], 3)

    def test_a_dry_day_gives_a_map_of_zeros(self):
        for keys in {}, {"kernel": "auto"}, {"noise": 0.1}:
            config = self.config(0 * self.y, predict={"grid": {"shape": [3, 3]}}, **keys)
            self.assertIn("nothing could be fitted", self.succeed(config).stderr)
            with self.open() as result:
                np.testing.assert_array_equal(result["grid/mean"], 0)

    def test_the_date_line(self):
        self.write("train.csv", lon=[176, 179, -178, -176], lat=[0, 1, 2, 3], v=[1, 2, 3, 4])
        config = {"task": "regression", "points": {"file": "train.csv", "value": "v"},
                  "kernel": KERNEL, "noise": 0.1, "predict": {"grid": {"shape": [3, 2]}}}
        self.assertIn("points.geometry", self.succeed(config).stderr)
        self.assertNotIn("warning", self.succeed(config, "--set", "points.geometry=lonlat").stderr)
        np.testing.assert_array_equal(self.open()["prediction/points"][:3, 0], [176, 180, 184])

    def test_an_exact_smooth_function_needs_no_noise(self):
        values = np.sin(3 * self.x[:, 0]) + self.x[:, 1]**2
        result = self.result(self.config(values, kernel={"smoothness": 2.5}, noise=0,
                                         predict={"grid": {"shape": [5, 5]}}))
        x, y = result["prediction/points"][:].T
        np.testing.assert_allclose(result["prediction/mean"], np.sin(3 * x) + y**2, atol=0.01)

    def test_the_chosen_kernel_can_be_pasted(self):
        config = self.config(self.draw(self.x * [0.3, 3]), kernel="auto")
        summary = self.succeed(config, ranks=2).stdout
        chosen = self.open()
        self.assertIn(chosen["fit"].attrs["choice"], summary)
        keys = yaml.safe_load(chosen["fit"].attrs["choice"])
        self.assertLess(abs(keys["kernel"][0]["angle"]), 10)
        pasted = self.result({**config, **keys, "output": {"file": "2.h5"}}, file="2.h5")
        self.assertAlmostEqual(pasted["model"].attrs["log_likelihood"],
                               chosen["model"].attrs["log_likelihood"], 3)

    def test_the_zinc_of_meuse_falls_with_rarer_floods(self):
        points = {"file": data_file("geostat/meuse.csv"), "value": "zinc"}
        result = self.result({"task": "regression", "points": points, "transform": "log",
                              "mean": {"covariates": ["landuse"], "classes": ["ffreq"]},
                              "leave_one_out": True}, ranks=2)
        self.assertTrue(np.all(result["model"].attrs["coefficients"][-2:] < -0.2))
        self.assertGreater(result["leave_one_out"].attrs["coverage"], 0.85)
