import pickle
import unittest
import warnings

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import samplet
from reference import exponential, kriging, survey
from runner import CommandTest
from samplet import Exponential, Matern, Regressor


class Oracles(unittest.TestCase):

    def test_four_thousand_points_against_scikit_learn(self):
        x, y = survey(4000)
        sites = survey(300, seed=2)[0]
        theirs = GaussianProcessRegressor(2 * kernels.Matern(0.3, nu=1.5), alpha=0.01,
                                          optimizer=None).fit(x, y)
        ours = Regressor(kernel=Matern(smoothness=1.5, length_scale=0.3, variance=2), noise=0.01,
                         mean=0).fit(x, y)
        mean, std = ours.predict(sites, return_std=True)
        exact_mean, exact_std = theirs.predict(sites, return_std=True)
        self.assertLess(np.abs((mean - exact_mean) / exact_std).max(), 0.02)
        assert_allclose(std, exact_std, rtol=0.02)
        self.assertAlmostEqual(ours.log_likelihood_, theirs.log_marginal_likelihood_value_, delta=1)
        self.assertLessEqual(ours.accuracy_.std_error, 0.02)
        self.assertAlmostEqual(ours.score(x, y), theirs.score(x, y), delta=1e-5)

    def test_a_table_with_dates_a_covariate_classes_and_logarithms(self):
        x, y = survey(220, 4)
        days = np.round(30 * x[:, 2])
        table = pd.DataFrame({
            "east": x[:, 0], "soil": np.resize(["sand", "clay", "peat"], 220), "north": x[:, 1],
            "height": x[:, 3], "day": np.datetime64("2024-06-01") + days.astype("timedelta64[D]")})
        noise = np.linspace(0.01, 0.1, 200)
        model = Regressor(Exponential([0.5, 0.25], 1, time_scale=10), noise, time="day",
                          covariates=["height"], classes=["soil"],
                          target_transform="log").fit(table[:200], np.exp(y[:200]))
        scaled = np.column_stack([x[:, 0] / 0.5, x[:, 1] / 0.25, days / 10])
        terms = np.column_stack([np.ones(220), x[:, 3], table.soil == "peat", table.soil == "sand"])
        covariance = exponential(scaled[:200], scaled)
        m, s = kriging(covariance[:, :200] + np.diag(noise), covariance[:, 200:], y[:200],
                       terms[:200], terms[200:])
        found = model.predict_distribution(table[200:])
        assert_allclose(found.mean, np.exp(m + s**2 / 2), rtol=1e-4)
        assert_allclose(found.upper, np.exp(m + 1.959964 * s), rtol=1e-4)
        with self.assertWarnsRegex(samplet.SampletWarning, "NaN at 20 sites"):
            self.assertTrue(np.isnan(model.predict(table[200:].assign(soil="rock"))).all())
        with self.assertRaisesRegex(ValueError, "feature names"):
            model.predict(table[table.columns[::-1]])

    def test_leave_one_out_and_samples(self):
        x, y = survey(150)
        model = Regressor(Exponential(0.5, 1), 0.05, mean=0).fit(x, y)
        precision = np.linalg.inv(exponential(x, x, 0.5) + 0.05 * np.eye(150))
        left = model.leave_one_out()
        assert_allclose(left.mean, y - precision @ y / np.diag(precision), atol=1e-4)
        assert_allclose(model.diagnose().residuals, (y - left.mean) / left.std, atol=1e-6)
        mean, std = model.predict(x[:5] + 0.03, return_std=True)
        draws = model.sample_y(x[:5] + 0.03, 400, random_state=3)
        assert_allclose(draws.mean(axis=1), mean, atol=0.2 * std.max())
        assert_allclose(draws.std(axis=1), std, rtol=0.2)
        assert_allclose(
            model.predict_distribution(x[:5] + 0.03, True).std, np.hypot(std, 0.05**0.5))


class Estimator(unittest.TestCase):

    def test_the_checks_of_scikit_learn(self):
        passed = 0
        if hasattr(estimator_checks, "estimator_checks_generator"):
            checks = estimator_checks.estimator_checks_generator(Regressor())
        else:
            checks = estimator_checks.check_estimator(Regressor(), generate_only=True)
        for estimator, check in checks:
            with self.subTest(check=check), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                try:
                    check(estimator)
                    passed += 1
                except (samplet.InputError, AssertionError) as error:
                    self.assertIn("1 to 4 are supported", f"{error} {error.__cause__}")
        self.assertGreater(passed, 20)

    def test_pipelines_searches_and_pickles(self):
        x, y = survey(150)
        pipeline = make_pipeline(StandardScaler(), Regressor(Matern(1.5, 1, 1), 0.01))
        search = GridSearchCV(pipeline, {"regressor__kernel__length_scale": [0.01, 2]},
                              cv=2).fit(x, y)
        self.assertEqual(search.best_estimator_[-1].kernel_, Matern(1.5, 2, 1))
        self.assertEqual(pipeline[-1].kernel.length_scale, 1)
        assert_array_equal(pickle.loads(pickle.dumps(search)).predict(x), search.predict(x))
        self.assertEqual(
            clone(Regressor(Matern() + Exponential())).kernel,
            Matern() + Exponential())

    def test_any_layout_and_type(self):
        x, y = (np.round(60 * part) for part in survey(60))
        model = Regressor(Exponential(20, 1), 0.1)
        expected = model.fit(x, y).predict(x)
        wide = np.repeat(x, 2, axis=1)
        forms = np.asfortranarray(x), wide[:, ::2], x.astype(">f4"), x.astype("u1"), x.tolist()
        for given in forms:
            assert_array_equal(model.fit(given, y.astype(int)).predict(given), expected)
        x[:] = 0
        assert_array_equal(pickle.loads(pickle.dumps(model)).predict(wide[:, ::2]), expected)

    def test_errors_leave_the_program_running(self):
        x, y = survey(50)
        for parameters, words in [({"kernel": Matern(length_scale=-1)}, "length_scale"),
                                  ({"kernel": "rbf"}, "auto"), ({"mean": "cubic"}, "linear"),
                                  ({"target_transform": "log"}, "above 0"),
                                  ({"time": 7}, "no column 7"),
                                  ({"optimize": ["nugget"]}, "noise")]:
            with self.assertRaisesRegex(samplet.InputError, words):
                Regressor(**parameters).fit(x, y)
        with self.assertRaises(samplet.NumericalError):
            Regressor(samplet.Gaussian(100, 1), 0).fit(x, y)
        self.assertGreater(Regressor().fit(x, y).score(x, y), 0.9)


class Command(CommandTest):

    def test_fits_give_the_numbers_of_the_command(self):
        x, y = survey(300)
        y = y + np.cos(7 * x[:, 1])  # A field that is linear in y would leave its length open.
        x, y = np.vstack([x, x[:9]]), np.append(y, y[:9])
        np.savetxt(self.folder / "data.csv", np.column_stack([x, y]), "%.17g", ",")
        cases = [({"kernel": "auto", "mean": "linear"}, {"kernel": "auto", "mean": "linear"}),
                 ({"kernel": {"length_scale": "per-axis"}, "fit": ["angle", "smoothness"]},
                  {"kernel": Matern(None, "per-axis"), "optimize": ["angle"]}),
                 ({}, {"geometry": "lonlat"})]
        for number, (keys, parameters) in enumerate(cases):
            points = {"file": "data.csv", "value": 3, "duplicates": "drop",
                      "geometry": parameters.get("geometry", "cartesian")}
            self.succeed({"task": "regression", "points": points, **keys,
                          "predict": {"grid": {"shape": [4, 4]}},
                          "output": {"file": f"{number}.h5"}})
            result = samplet.load_result(self.folder / f"{number}.h5")
            stored = Regressor.from_result(self.folder / f"{number}.h5", duplicates="drop")
            for model in Regressor(duplicates="drop", **parameters), stored:
                mean, std = model.fit(x, y).predict(result["prediction"]["points"], True)
                assert_allclose(mean, result["prediction"]["mean"], atol=1e-4)
                assert_allclose(std, result["prediction"]["std"], rtol=1e-3)
                assert_allclose(model.noise_, result["model"]["noise"], rtol=1e-3)
