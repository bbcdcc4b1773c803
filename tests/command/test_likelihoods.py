"""Likelihoods that are not Gaussian, against the dense Laplace approximation."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats

from dense_models import assert_within_tolerance, log_density, response, write_csv
from latent_surveys import NOISES, LatentSurvey
from runner import CommandTest, large

Z = np.linspace(-9, 9, 6001)
NORMAL = stats.norm.pdf(Z) * (Z[1] - Z[0])


class Predictions(CommandTest):
    def compare(self, survey, ranks):
        exact = survey.dense()
        test = survey.test
        mean, std = exact.predict(survey.points[test], survey.terms[test])
        job = survey.job(predict={"file": "test.csv", "exceed": [0.6]})
        for count in ranks:
            with self.subTest(survey.name, ranks=count), self.result(job, ranks=count) as result:
                found, model = result["prediction"], result["model"].attrs
                assert_within_tolerance(found["latent_mean"][:], found["latent_std"][:], mean, std)
                self.assertAlmostEqual(model["log_likelihood"], exact.log_likelihood, delta=1)
                assert_within_tolerance(model["coefficients"], model["coefficient_errors"],
                                        exact.beta, np.sqrt(np.diag(exact.trend_covariance)))

                latent = found["latent_mean"][:][:, None] + found["latent_std"][:][:, None] * Z
                values = response(survey.name, latent)
                expected = values @ NORMAL
                assert_allclose(found["mean"], expected, rtol=1e-8)
                assert_allclose(found["std"], np.sqrt(values**2 @ NORMAL - expected**2), rtol=1e-6)
                assert_allclose(found["exceedance"][0], (values > 0.6) @ NORMAL, atol=1e-3)
                densities = log_density(survey.name, survey.values[test, None], latent,
                                        survey.size[test, None], survey.noise)
                self.assertAlmostEqual(found.attrs["log_loss"],
                                       -special.logsumexp(densities, b=NORMAL, axis=1).mean(), 6)

    def test_few_points(self):
        for number, name in enumerate(NOISES):
            self.compare(LatentSurvey(self.folder, name, 250), [1 + number % 3])

    def test_more_than_2000_points(self):
        for number, name in enumerate(NOISES):
            self.compare(LatentSurvey(self.folder, name, 2050), [1 + (number + 1) % 3])

    def test_a_wild_value_hardly_moves_students_t(self):
        survey = LatentSurvey(self.folder, "student_t", 250)
        mean, std = survey.dense(rows=slice(1, 250)).predict(survey.points[survey.test],
                                                             survey.terms[survey.test])
        lines = (self.folder / "train.csv").read_text().splitlines()
        cells = lines[1].split(",")
        lines[1] = ",".join([*cells[:2], "1e7", *cells[3:]])
        (self.folder / "train.csv").write_text("\n".join(lines))
        found = self.result(survey.job())["prediction"]
        assert_within_tolerance(found["mean"][:], found["std"][:], mean, std)

    def test_a_stored_model_keeps_its_likelihood(self):
        survey = LatentSurvey(self.folder, "negative_binomial", 150)
        job = survey.job()
        first = self.result(job)["prediction/mean"][:]
        job.update(model="result.h5", output={"file": "again.h5"})
        del job["kernel"], job["noise"]
        assert_allclose(self.result(job, file="again.h5")["prediction/mean"], first, rtol=1e-9)
        self.refuse({**job, "likelihood": "gamma"}, 2, "its likelihood differs")
        del job["likelihood"]
        self.refuse(job, 2, "name the column of its exposure")

    def test_samples_with_noise_are_counts_with_the_right_moments(self):
        survey = LatentSurvey(self.folder, "negative_binomial", 150, sites=6)
        job = survey.job(predict={"file": "test.csv", "samples": {"count": 4000, "noise": True}})
        found = self.result(job, ranks=2)["prediction"]
        samples, size = found["samples"][:], survey.size[survey.test]
        mean, spread = size * found["mean"][:], size * found["std"][:]
        variance = mean + spread**2 + survey.noise * (mean**2 + spread**2)
        np.testing.assert_array_equal(samples, np.round(samples))
        np.testing.assert_array_less(np.abs(samples.mean(0) - mean), 4 * np.sqrt(variance / 4000))
        assert_allclose(samples.var(0), variance, rtol=0.3)


class Fits(CommandTest):
    def compare(self, name, ranks, restricted, allowed=0.03):
        survey = LatentSurvey(self.folder, name, 400, seed=3)
        job = survey.job(fitted=True, fit_method="reml" if restricted else "ml")
        with self.subTest(name), self.result(job, ranks=ranks) as result:
            self.assertLess(survey.gain_left(survey.fitted_parameters(result), restricted), allowed)

    def test_fits_end_at_the_dense_maximum(self):
        self.compare("bernoulli", 1, True)
        self.compare("negative_binomial", 2, False)

    @large
    def test_so_do_those_of_the_other_likelihoods(self):
        self.compare("binomial", 2, False)
        self.compare("poisson", 3, True)
        self.compare("gamma", 2, True)
        self.compare("student_t", 3, False, 0.3)


class BadInput(CommandTest):
    def job(self, values, likelihood, **keys):
        random = np.random.default_rng(1)
        x, y = random.uniform(size=(2, len(values)))
        write_csv(self.folder / "train.csv", x=x, y=y, value=values, n=[2] * len(values),
                  soil=["clay" if value else "sand" for value in values])
        return {"task": "regression", "likelihood": likelihood,
                "points": {"file": "train.csv", "columns": ["x", "y"], "value": "value"},
                "kernel": {"variance": 1, "length_scale": 0.3}, "output": {"file": "result.h5"},
                **keys}

    def test_values_outside_the_range_are_named_by_their_lines(self):
        for likelihood, wrong in [("bernoulli", 2), ("bernoulli", 0.5), ("poisson", -1),
                                  ({"family": "binomial", "trials": "n"}, 3),
                                  ("negative_binomial", 1.5), ("gamma", 0)]:
            with self.subTest(likelihood):
                job = self.job([1, wrong, 1, 1, 1, 1, 1, wrong], likelihood)
                self.refuse(job, 2, "the likelihood", "on lines 3, 9", ranks=2, command="check")

    def test_keys_that_do_not_go_with_a_likelihood(self):
        for likelihood, keys, words in [
                ("binomial", {}, "trials"), ("logistic", {}, "bernoulli"),
                ("bernoulli", {"noise": 0.1}, "has no noise"),
                ("bernoulli", {"fit": ["noise"]}, "has no noise"),
                ("poisson", {"transform": "log"}, "its own link"),
                ("poisson", {"noise": {"column": "n"}}, "noise per point"),
                ({"family": "bernoulli", "exposure": "n"}, {}, "exposure"),
                ("poisson", {"leave_one_out": True}, "validate"),
                ("poisson", {"kernel": {"variance": "local"}}, "local variance"),
                ("student_t", {"noise": 0}, "above 0")]:
            with self.subTest(likelihood, keys=keys):
                self.refuse(self.job([1, 0] * 6, likelihood, **keys), 2, words)

    def test_a_mean_without_a_finite_estimate(self):
        self.refuse(self.job([0] * 30, "poisson"), 3, "without bound")
        self.refuse(self.job([0, 1] * 15, "bernoulli", mean={"classes": ["soil"]}), 3,
                    "without bound", ranks=2)
        self.succeed(self.job([0] * 30, "poisson", mean=-1))
        self.succeed(self.job([0] * 999 + [1], "bernoulli"))

    def test_a_gaussian_fit_of_presences_names_the_likelihood(self):
        warnings = self.succeed(self.job([0] * 297 + [1] * 3, "gaussian")).stderr
        self.assertIn("likelihood: bernoulli", warnings)
        self.assertNotIn("remove", warnings)
        self.assertNotIn("bernoulli", self.succeed(self.job([0, 1, 2] * 20, "gaussian")).stderr)
