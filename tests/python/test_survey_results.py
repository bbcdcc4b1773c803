"""Likelihoods, averages, the joint covariance, validation and maps, through the estimator."""

import json
import pickle
import warnings

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from scipy import special

import samplet
from dense_models import Kriging, assert_within_tolerance, draw_field, exponential
from latent_surveys import LENGTH, VARIANCE, LatentSurvey
from runner import CommandTest

KERNEL = samplet.Matern(smoothness=0.5, variance=VARIANCE, length_scale=LENGTH)


def gaussian(count, **keys):
    random = np.random.default_rng(count)
    kernel = exponential(VARIANCE, LENGTH)
    points = random.uniform(size=(count, 2))
    values = draw_field(random, kernel, points) + random.normal(0, 0.1, count)
    given = np.exp(values) if keys.get("target_transform") else values
    return (samplet.Regressor(KERNEL, 0.01, **keys).fit(points, given),
            Kriging(kernel, points, values, 0.01),
            random.uniform(size=(70, 2)) * 0.3)


class Surveys(CommandTest):
    def estimator(self, survey, **keys):
        table = np.column_stack([survey.points, survey.terms[:, 1]])
        model = samplet.Regressor(KERNEL, survey.noise or None, covariates=[2],
                                  likelihood=survey.name)
        return model.fit(table[survey.train], survey.values[survey.train],
                         **keys), table[survey.test]

    def test_counts_equal_the_dense_laplace_approximation_and_the_command(self):
        survey = LatentSurvey(self.folder, "negative_binomial", 200)
        model, sites = self.estimator(survey, exposure=survey.size[survey.train])
        exact = survey.dense()
        found = pickle.loads(pickle.dumps(model)).predict_distribution(sites)
        assert_within_tolerance(found.latent_mean, found.latent_std,
                                *exact.predict(sites[:, :2], survey.terms[survey.test]))
        self.assertEqual(model.coefficient_names_, ["constant", "column 2"])
        assert_allclose(model.coefficient_errors_, np.sqrt(np.diag(exact.trend_covariance)),
                        rtol=0.01)
        assert_allclose(self.result(survey.job())["prediction/mean"], found.mean, rtol=1e-6)
        self.assertEqual(samplet.Regressor.from_result(self.folder / "result.h5").likelihood,
                         "negative_binomial")

    def test_the_joint_covariance(self):
        for count in (150, 2100):
            model, exact, sites = gaussian(count)
            mean, covariance = exact.joint(sites)
            found_mean, found = model.predict(sites, return_cov=True)
            std = np.sqrt(np.diag(covariance))
            assert_allclose(found_mean / std, mean / std, atol=0.02)
            assert_allclose(found / np.outer(std, std), covariance / np.outer(std, std), atol=0.02)
            assert_array_equal(found, found.T)

    def test_the_joint_covariance_is_of_the_response(self):
        model, exact, sites = gaussian(40, target_transform="log")
        mean, covariance = exact.joint(sites)
        expected = np.exp(mean + np.diag(covariance) / 2)
        assert_allclose(model.predict(sites, return_cov=True)[1],
                        np.outer(expected, expected) * np.expm1(covariance), atol=1e-6)
        survey = LatentSurvey(self.folder, "bernoulli", 60, sites=12)
        model, sites = self.estimator(survey)
        exact = survey.dense().joint(sites[:, :2], survey.terms[survey.test])
        latent = np.random.default_rng(1).multivariate_normal(*exact, 400000)
        assert_allclose(model.predict(sites, return_cov=True)[1], np.cov(special.expit(latent).T),
                        atol=4e-4)

    def test_averages_probabilities_and_noisy_samples(self):
        model, exact, sites = gaussian(150)
        labels = ["a", "b", None, 7.0, "a"] * 14
        found = model.predict_zones(sites, labels, exceed=[0])
        self.assertEqual(found.names, ["7", "a", "b"])
        assert_within_tolerance(found.mean[2], found.std[2], *exact.average(sites[1::5]))
        assert_allclose(found.exceedance, [special.ndtr(found.mean / found.std)])
        mean, std = exact.predict(sites)
        assert_allclose(model.exceedance(sites, [0, 1]),
                        special.ndtr([mean / std, (mean - 1) / std]), atol=1e-4)
        steps = np.linspace(-0.05, 0.05, 801)[1::2]
        line = model.predict_blocks(sites[:1], [0.1, 0])
        assert_within_tolerance(line.mean, line.std,
                                *exact.average(sites[0] + np.outer(steps, [1, 0])))
        noise = model.sample_y(sites, 200, with_noise=True) - model.sample_y(sites, 200)
        assert_allclose([noise.mean(), noise.std()], [0, 0.1], atol=0.003)

    def test_validation_by_groups_skips_incomplete_rows(self):
        random = np.random.default_rng(1)
        points, values = random.uniform(size=(60, 2)), random.normal(size=60)
        groups = np.arange(60) % 3
        values[1] = np.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", samplet.SampletWarning)
            found = samplet.Regressor(KERNEL, 1).fit(points, values).validate(by=groups)
        assert_array_equal(found.fold, np.where(np.isnan(values), -1, groups))
        others = (groups != 2) & ~np.isnan(values)
        mean, std = Kriging(exponential(VARIANCE, LENGTH), points[others], values[others],
                            1).predict(points[2::3])
        assert_within_tolerance(found.prediction.mean[2::3], found.prediction.std[2::3], mean,
                                np.hypot(std, 1))
        self.assertAlmostEqual(found.scores["mae"],
                               np.nanmean(np.abs(found.prediction.mean - values)))

    def test_maps_and_polygons(self):
        assert_allclose(samplet.project([[15, 0]], "EPSG:4326", "EPSG:32633"), [[500000, 0]],
                        atol=1e-6)
        values = np.arange(6.0).reshape(2, 3)
        samplet.write_map(self.folder / "map.tif", [10, 20, 30], [5, 7], {"a": values},
                          crs="EPSG:3338")
        raster = gdal.Open(str(self.folder / "map.tif"))
        self.assertEqual(raster.GetGeoTransform(), (5, 10, 0, 8, 0, -2))
        assert_array_equal(raster.ReadAsArray(), values[::-1])
        assert_array_equal(samplet.read_points(self.folder / "map.tif", fields="a").fields["a"],
                           values[::-1].ravel())
        halves = [{"type": "Feature", "id": name,
                   "geometry": {"type": "Polygon",
                                "coordinates": [[[0, 0], corner, [1, 1], [0, 0]]]}}
                  for name, corner in (("low", [1, 0]), ("high", [0, 1]))]
        (self.folder / "halves.geojson").write_text(json.dumps({"type": "FeatureCollection",
                                                                "features": halves}))
        zones = samplet.locate(self.folder / "halves.geojson",
                               [[0.7, 0.1], [2, 2], [0.1, 0.7], [0.3, 0.3]])
        self.assertEqual((zones.names, list(zones.rows), list(zones.zones[:2])),
                         (["low", "high"], [0, 2, 3], [0, 1]))

    def test_arguments_that_do_not_fit_the_likelihood(self):
        points, values = np.arange(12.0), np.arange(12) % 2
        for keys, columns, words in [({"likelihood": "binomial"}, {}, "needs trials"),
                                     ({}, {"exposure": values + 1}, "no exposure"),
                                     ({"likelihood": "poisson"}, {"noise": values + 1}, "no noise"),
                                     ({"likelihood": "bernoulli", "noise": 0.1}, {}, "no noise"),
                                     ({"likelihood": "gamma"}, {}, "rows 1, 3"),
                                     ({"fit_method": "REML"}, {}, "'reml'")]:
            with self.subTest(words), self.assertRaisesRegex(samplet.InputError, words):
                samplet.Regressor(**keys).fit(points[:, None], values, **columns)
