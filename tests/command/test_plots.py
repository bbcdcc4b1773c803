"""The variograms and the axes that scripts/plot_map.py draws."""

import importlib
import re
import subprocess
import sys
from unittest import mock

import matplotlib
import numpy as np
from numpy.testing import assert_allclose

from runner import REPOSITORY, CommandTest

matplotlib.use("agg")
with mock.patch.object(sys, "path", [str(REPOSITORY / "scripts"), *sys.path]):
    plot_map = importlib.import_module("plot_map")
    variogram = importlib.import_module("diagnosis_plots").variogram
    stored_kernels = importlib.import_module("stored_kernels")


class SurveyTutorial(CommandTest):
    def test_the_page_shows_what_the_job_gives(self):
        page = (REPOSITORY / "docs/survey-tutorial.md").read_text(encoding="utf-8")
        (job,) = re.findall(r"```yaml\n(.*?)```", page, re.S)
        self.assertIn(job, (REPOSITORY / "config/stands.yaml").read_text(encoding="utf-8"))
        subprocess.run([sys.executable, REPOSITORY / "scripts/make_forest.py", self.folder],
                       check=True)
        self.assertNotIn("warning", self.succeed(job, ranks=2).stderr)
        shown = np.array(re.findall(r"\| [A-Z]\w+ \| (\S+) \| (\S+) \| (\S+) \|", page), float)
        table = np.loadtxt(self.folder / "stands.csv", delimiter=",", skiprows=1, usecols=(1, 2, 6))
        assert_allclose(table, shown, atol=0.1)

        result = self.open("forest.h5")
        (axes,) = [axes for axes in plot_map.draw(result, None).axes
                   if axes.get_title().startswith("held-out residuals")]
        residuals = axes.collections[0].get_array()
        assert_allclose(axes.collections[0].get_offsets(), result["points"])
        assert_allclose(np.sqrt(np.mean(residuals**2)), result["validation"].attrs["spread"])


class Plots(CommandTest):
    def fitted(self, columns, kernel, **points):
        rows = [columns, *zip(*columns.values())]
        (self.folder / "in.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        grid = {"shape": [4, 4], **({"time": "2024-03-05"} if points else {})}
        return self.result({"task": "regression", "kernel": kernel, "predict": {"grid": grid},
                            "points": {"file": "in.csv", "value": "v", **points}})

    def test_survey_lines_show_the_variogram_of_all_pairs(self):
        # The field changes only from line to line, so pairs along a line would pull it down.
        x, y = (axis.ravel() for axis in np.meshgrid(np.arange(300) / 300, np.arange(6) / 6))
        v = np.cos(6 * np.pi * y) + np.random.default_rng(1).normal(0, 0.1, len(x))
        result = self.fitted({"x": x, "y": y, "v": v},
                             {"length_scale": [5, 0.1], "variance": 1})
        lags, found, _ = variogram(result)
        first, second = np.triu_indices(len(x), 1)
        distances = np.hypot(x[first] - x[second], y[first] - y[second])
        squares = (v[first] - v[second])**2 / 2
        self.assertGreater(len(lags), 10)
        edges = np.geomspace(0.999 / 300, 1.001 * np.hypot(np.ptp(x), np.ptp(y)),
                             sys.modules["diagnosis_plots"].BINS + 1)
        bins = np.digitize(distances, edges)
        expected = [squares[bins == each].mean() for each in np.digitize(lags, edges)]
        assert_allclose(found, expected, rtol=0.1)

    def test_the_model_is_drawn_for_a_family_with_a_local_variance_but_not_for_a_formula(self):
        random = np.random.default_rng(3)
        x, y = random.random((2, 700))
        r = np.minimum(np.hypot(x[:, None] - x, y[:, None] - y) / 0.3, 1)
        spherical = 1 - 1.5 * r + 0.5 * r**3
        v = np.exp(2 * x) * (np.linalg.cholesky(spherical) @ random.normal(size=len(x)))
        with self.fitted({"x": x, "y": y, "v": v},
                         {"family": "spherical", "length_scale": 0.3, "variance": "local"}) as file:
            points, std = file["points"][:], file["prior_std"][:]
            self.assertGreater(std.max(), 2 * std.min())
            assert_allclose(stored_kernels.semivariance(file["model/kernel/0"], points,
                                                        points[[0] * len(x)]),
                            (std**2 + std[0]**2) / 2 - std * std[0] * spherical[0], atol=1e-8)
            self.assertIn("local standard deviation of the field", plot_map.panels(file, None))
        _, found, model = variogram(self.fitted({"x": x, "y": y, "v": v}, {"formula": "exp(-r)"}))
        self.assertTrue(np.isfinite(found).all() and np.isnan(model).all())

    def test_space_and_time_have_a_variogram_each_and_dates_stay_dates(self):
        random = np.random.default_rng(2)
        x, y = np.repeat(random.random((2, 25)), 30, axis=1)
        days = np.tile(np.arange(30), 25)
        v = 3 * np.sin(days / 2) + random.normal(0, 0.1, len(x))
        result = self.fitted({"x": x, "y": y, "when": np.datetime64("2024-03-01") + days, "v": v},
                             {"length_scale": 0.3, "time_scale": 3, "variance": 4}, time="when")
        assert_allclose(variogram(result)[1], 0.01, rtol=0.5)
        lags, found, _ = variogram(result, in_time=True)
        assert_allclose([lags[0], found[0]], [1, 4.5 * (1 - np.cos(0.5))], rtol=0.1)
        titles = [axes.get_title() for part in plot_map.draw(result, None).subfigs
                  for axes in part.axes]
        self.assertIn("mean on 2024-03-05", titles)
