"""Fits with each likelihood on many points, and the hemlock survey."""

import numpy as np

from dense_models import write_csv
from latent_surveys import COEFFICIENTS, NOISES, VARIANCE, LatentSurvey
from runner import CommandTest, data_file, large


@large
class Likelihoods(CommandTest):
    patience = 900

    def test_simulated_parameters_are_recovered(self):
        length = 0.08
        for name in NOISES:
            survey = LatentSurvey(self.folder, name, 20000, length=length)
            with self.subTest(name), self.result(survey.job(fitted=True), ranks=2) as result:
                found, model = survey.fitted_parameters(result), result["model"].attrs
                np.testing.assert_allclose(found[:2], [VARIANCE, length], rtol=0.35)
                np.testing.assert_allclose(found[2:], survey.noise, rtol=0.15)
                self.assertAlmostEqual(model["coefficients"][1], COEFFICIENTS[1], delta=0.06)
                self.assertLess(abs(model["coefficients"][0] - COEFFICIENTS[0]),
                                3 * model["coefficient_errors"][0])

    def test_fits_above_2000_points_end_at_the_dense_maximum(self):
        for number, name in enumerate(NOISES):
            survey = LatentSurvey(self.folder, name, 2600, seed=2)
            restricted = number % 2 == 1
            job = survey.job(fitted=True, fit_method="reml" if restricted else "ml")
            with self.subTest(name), self.result(job, ranks=1 + number % 3) as result:
                self.assertLess(survey.gain_left(survey.fitted_parameters(result), restricted), 0.5)

    def test_hemlock(self):
        table = np.loadtxt(data_file("forest/hemlock.csv"), delimiter=",", skiprows=1)
        held = np.arange(len(table)) % 5 == 0
        for file, rows in (("train.csv", table[~held]), ("test.csv", table[held])):
            write_csv(self.folder / file, x=rows[:, 0], y=rows[:, 1], present=rows[:, 2])
        job = {"task": "regression", "points": {"file": "train.csv", "value": "present"},
               "likelihood": "bernoulli", "kernel": {"family": "exponential"},
               "predict": {"file": "test.csv"}, "output": {"file": "result.h5"}}
        chance = self.result(job, ranks=2)["prediction/mean"][:]
        self.assertLessEqual(-np.log(np.where(table[held, 2], chance, 1 - chance)).mean(), 0.203)
