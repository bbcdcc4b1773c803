"""The mean's coefficients, the restricted likelihood, and validation by blocks or groups."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from dense_models import (Kriging, assert_within_tolerance, draw_field, exponential, wave_field,
                          write_csv)
from latent_surveys import LatentSurvey, newton_gain
from runner import CommandTest

KERNEL, NOISE = exponential(2, 0.25), 0.1


class Judging(CommandTest):
    def survey(self, count, **keys):
        random = np.random.default_rng(count)
        self.points = random.uniform(size=(count, 2))
        soil = random.integers(0, 2, count)
        self.terms = np.column_stack([np.ones(count), self.points, 100 + random.normal(size=count),
                                      soil])
        self.values = (draw_field(random, KERNEL, self.points) + self.terms @ [1, 2, -1, 0.5, 1]
                       + random.normal(0, NOISE**0.5, count))
        self.site = (4 * self.points[:, 0]).astype(int)
        write_csv(self.folder / "train.csv", x=self.points[:, 0], y=self.points[:, 1],
                  value=self.values,
                  height=self.terms[:, 3], soil=np.array(["clay", "sand"])[soil],
                  site=[f"s{s}" for s in self.site])
        return {"task": "regression",
                "points": {"file": "train.csv", "columns": ["x", "y"], "value": "value"},
                "kernel": {"family": "exponential", "variance": 2, "length_scale": 0.25},
                "noise": NOISE,
                "mean": {"trend": "linear", "covariates": ["height"], "classes": ["soil"]},
                "output": {"file": "result.h5"}, **keys}

    def dense(self, rows=slice(None), kernel=KERNEL, noise=NOISE):
        return Kriging(kernel, self.points[rows], self.values[rows], noise, self.terms[rows])

    def test_the_table_of_coefficients(self):
        for count, ranks in ((100, 3), (2100, 2)):
            printed = self.succeed(self.survey(count), ranks=ranks).stdout
            exact = self.dense()
            with self.open() as result:
                model = result["model"].attrs
                names = ["constant", "x", "y", "height", "soil=sand"]
                self.assertEqual(model["coefficient_names"].splitlines(), names)
                assert_within_tolerance(model["coefficients"], model["coefficient_errors"],
                                        exact.beta,
                                        np.sqrt(np.diag(exact.trend_covariance)), 1e-3)
                for name, value, error in zip(names, model["coefficients"],
                                              model["coefficient_errors"]):
                    self.assertRegex(printed, rf"(?m)^{name} +{value:.5g} +{error:.2g}$")

    def test_reml_maximises_the_restricted_likelihood(self):
        for count, ranks, allowed in ((120, 1, 0.01), (120, 3, 0.01), (2100, 2, 0.1)):
            job = self.survey(count, fit_method="reml", fit=["variance", "length_scale"])
            with self.subTest(count=count), self.result(job, ranks=ranks) as result:
                kernel = result["model/kernel/0"].attrs
                found = np.array([kernel["variance"], np.ravel(kernel["length_scale"])[0]])

                def height(shift, restricted=True):
                    exact = self.dense(kernel=exponential(*found * np.exp(shift)))
                    return exact.log_likelihood + restricted * exact.restriction

                self.assertLess(newton_gain(height, 2, 0.02), allowed)
                ridge = np.array([0.1, 0.1])
                self.assertGreater(height(-ridge, False), height(0 * ridge, False) + 0.05)

    def test_held_out_predictions_equal_dense_ones(self):
        for count, keys in ((300, {"folds": 3, "block": 0.25}), (2900, {"by": "site"})):
            job = self.survey(count, validate=keys)
            squares = ((self.points - self.points.min(0)) // 0.25).astype(int) @ [1, 10]
            groups = self.site if "by" in keys else squares
            exact, fold = None, None
            for ranks in (1, 2, 3):
                with self.subTest(keys, ranks=ranks), self.result(job, ranks=ranks) as result:
                    found = result["validation"]
                    if exact is None:
                        fold = found["fold"][:]
                        exact = self.held_out(fold, groups)
                    mean, std, group_spread = exact
                    assert_array_equal(found["fold"], fold)
                    self.assertEqual(len(set(zip(groups, fold))), len(set(groups)))
                    self.assertEqual(set(fold), set(range(keys.get("folds", 4))))
                    assert_within_tolerance(found["mean"][:], found["std"][:], mean, std)
                    errors = self.values - mean
                    assert_allclose([found.attrs[name]
                                     for name in ("rmse", "spread", "group_spread")],
                                    [np.sqrt(np.mean(errors**2)),
                                     np.sqrt(np.mean((errors / std)**2)), group_spread],
                                    rtol=0.02)

    def held_out(self, fold, groups):
        mean, std, scores = np.zeros(len(fold)), np.zeros(len(fold)), []
        for number in set(fold):
            held = fold == number
            mean[held], covariance = self.dense(~held).joint(self.points[held], self.terms[held])
            covariance += NOISE * np.eye(len(covariance))
            std[held] = np.sqrt(np.diag(covariance))
            for member in (groups[held] == group for group in set(groups[held])):
                error = (self.values - mean)[held][member].mean()
                scores.append(error**2 / covariance[member][:, member].mean())
        return mean, std, np.sqrt(np.mean(scores))

    def test_a_likelihood_is_validated_by_its_log_loss(self):
        survey = LatentSurvey(self.folder, "bernoulli", 200)
        found = self.result(survey.job(validate={"folds": 2, "block": 0.3}), ranks=2)["validation"]
        held = np.flatnonzero(found["fold"][:] == 0)
        exact = survey.dense(rows=np.flatnonzero(found["fold"][:] == 1))
        assert_within_tolerance(found["latent_mean"][held], found["latent_std"][held],
                                *exact.predict(survey.points[held], survey.terms[held]))
        chance, present = found["mean"][:], survey.values[survey.train]
        self.assertAlmostEqual(found.attrs["log_loss"],
                               -np.log(np.where(present, chance, 1 - chance)).mean(), 6)
        self.assertAlmostEqual(found.attrs["brier"], np.mean((chance - present)**2))

    def clustered(self, seed, missed_variance):
        """The job's kernel lacks a long one of that variance."""
        random = np.random.default_rng(seed)
        points = np.repeat(random.uniform(size=(40, 2)), 12, 0) + random.normal(0, 0.004, (480, 2))
        values = (wave_field(random, 1, 0.02, points)
                  + wave_field(random, missed_variance, 0.1, points)
                  + random.normal(0, 0.3, 480))
        write_csv(self.folder / "train.csv", x=points[:, 0], y=points[:, 1], value=values)
        return {"task": "regression", "points": {"file": "train.csv", "value": "value"},
                "kernel": {"family": "exponential", "variance": 1, "length_scale": 0.02},
                "noise": 0.09,
                "validate": {"block": 0.1}, "output": {"file": "result.h5"}}

    def test_the_warning_comes_only_for_a_wrong_model(self):
        self.assertIn("disagrees with leave-one-out",
                      self.succeed(self.clustered(1, 3), ranks=2).stderr)
        for seed in range(6):
            self.assertNotIn("warning", self.succeed(self.clustered(seed, 0)).stderr)

    def test_rows_that_cannot_be_held_out(self):
        """A row lacks its value, one its group, and one has a class of its own."""
        count = 40
        x = np.linspace(0, 1, count)
        values, groups, soil = list(np.sin(5 * x)), ["a", "b"] * 20, ["clay"] * count
        values[0], groups[2], soil[5] = "NA", "NA", "peat"
        write_csv(self.folder / "train.csv", x=x, value=values, site=groups, soil=soil)
        job = {"task": "regression",
               "points": {"file": "train.csv", "columns": ["x"], "value": "value"},
               "kernel": {"variance": 1, "length_scale": 1}, "noise": 0.01,
               "mean": {"classes": ["soil"]},
               "validate": {"by": "site"}, "output": {"file": "result.h5"}}
        found = self.result(job, ranks=3)["validation"]
        assert_array_equal(found["fold"][:5], [1, -1, 1, 0, 1])
        assert_array_equal(np.flatnonzero(np.isnan(found["mean"])), [1, 4])
        self.refuse({**job, "validate": {"block": 5}}, 2, "5 folds", "only 1")
        self.refuse({**job, "validate": {"folds": 3}}, 2, "give block or by")
