"""Blocks, zones and probabilities of exceedance, against dense algebra and gstat."""

import csv
import json

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy import special, stats

from dense_models import Kriging, assert_within_tolerance, draw_field, exponential, write_csv
from latent_surveys import LatentSurvey
from runner import CommandTest, data_file

KERNEL, NOISE = exponential(0.8, 0.3), 0.05


def box_nodes(centre, sides, count):
    steps = (np.arange(count) + 0.5) / count - 0.5
    axes = [middle + side * steps if side else [middle] for middle, side in zip(centre, sides)]
    return np.stack(np.meshgrid(*axes), -1).reshape(-1, len(centre))


def lognormal_average(mean, covariance, weights):
    parts = weights / weights.sum() * np.exp(mean + np.diag(covariance) / 2)
    return parts.sum(), np.sqrt(parts @ np.expm1(covariance) @ parts)


def feature(name, *polygons):
    return {"type": "Feature", "properties": {"name": name}, "geometry": {
        "type": "MultiPolygon",
        "coordinates": [[ring + ring[:1] for ring in rings] for rings in polygons]}}


def rectangle(left, right, bottom, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


class Survey(CommandTest):
    def survey(self, count, logarithms=False, dimension=2):
        self.random = np.random.default_rng(count)
        points = self.random.uniform(size=(count, dimension))
        values = draw_field(self.random, KERNEL, points) + self.random.normal(1, NOISE**0.5, count)
        write_csv(self.folder / "train.csv", **dict(zip("xyz", points.T)),
                  value=np.exp(values) if logarithms else values)
        self.keys = {"task": "regression", "points": {"file": "train.csv", "value": "value"},
                     "kernel": {"family": "exponential", "variance": 0.8, "length_scale": 0.3},
                     "noise": NOISE, "transform": "log" if logarithms else "none"}
        return Kriging(KERNEL, points, values, NOISE)

    def sites(self, points, **columns):
        write_csv(self.folder / "sites.csv", **dict(zip("xyz", points.T)), **columns)
        return {"file": "sites.csv", "columns": list("xyz"[:points.shape[1]])}

    def job(self, output=(), **predict):
        return {**self.keys, "predict": predict, "output": {"file": "result.h5", **dict(output)}}


class Blocks(Survey):
    def test_against_fine_dense_averages(self):
        for count, blocks, sides, ranks in [(200, 8, [0.2, 0.1], (1, 3)),
                                            (2100, 500, [0.05, 0.08], (1, 2, 3)),
                                            (200, 8, [0.3, 0], (2,)),
                                            (200, 4, [0.2, 0.2, 0.02], (2,))]:
            exact = self.survey(count, dimension=len(sides))
            centres = self.random.uniform(-0.1, 1.1, (blocks, len(sides)))
            nodes = {1: 500, 2: 48, 3: 14}[np.count_nonzero(sides)]
            checked = slice(None, None, max(1, blocks // 8))
            mean, std = np.transpose([exact.average(box_nodes(centre, sides, nodes))
                                      for centre in centres[checked]])
            job = self.job(**self.sites(centres), block=sides, exceed=[1.2])
            for rank_count in ranks:
                with self.subTest(count=count, sides=sides, ranks=rank_count), \
                        self.result(job, ranks=rank_count) as result:
                    found = result["prediction"]
                    assert_within_tolerance(found["mean"][checked], found["std"][checked], mean,
                                            std)
                    assert_allclose(found["exceedance"][0],
                                    stats.norm.sf(1.2, found["mean"], found["std"]), atol=1e-12)

    def test_with_logarithms_the_average_is_of_the_field(self):
        exact = self.survey(60, logarithms=True)
        centres, sides = self.random.uniform(-0.3, 1.3, (6, 2)), [0.3, 0.3]
        mean, std = np.transpose([lognormal_average(*exact.joint(box_nodes(centre, sides, 30)),
                                                    np.ones(900))
                                  for centre in centres])
        found = self.result(self.job(**self.sites(centres), block=sides), ranks=2)["prediction"]
        assert_array_less(np.abs(found["mean"][:] - mean), 0.02 * std)
        assert_array_less(np.abs(found["std"][:] - std), 0.02 * std
                          + 4 * found["std_sampling_error"][:])

    def test_on_the_sphere_with_a_time_the_average_is_by_area(self):
        def embedded(points):
            lon, lat = np.radians(points[:, :2]).T
            sphere = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
            return np.column_stack([*(6371.0088 / 3000 * np.array(sphere)), points[:, 2] / 5])

        def kernel(a, b):
            return exponential(1, 1)(embedded(a), embedded(b))

        random = np.random.default_rng(1)
        points = random.uniform([-180, 20, 0], [180, 90, 3], (150, 3))
        values = draw_field(random, kernel, points)
        write_csv(self.folder / "train.csv", **dict(zip("xyz", points.T)), value=values)
        self.keys = {"task": "regression", "noise": NOISE,
                     "points": {"file": "train.csv", "columns": ["x", "y"], "value": "value",
                                "time": "z", "geometry": "lonlat"},
                     "kernel": {"variance": 1, "length_scale": 3000, "time_scale": 5}}
        centres = np.array([[178, 40, 1], [10, 80, 2.5]])
        job = self.job(file=self.sites(centres)["file"], block=[30, 40])
        found = self.result(job, ranks=3)["prediction"]
        # The second box ends at the pole.
        boxes = [box_nodes(centres[0], [30, 40, 0], 40), box_nodes([10, 75, 2.5], [30, 30, 0], 40)]
        exact = Kriging(kernel, points, values, NOISE)
        mean, std = np.transpose([exact.average(box, np.cos(np.radians(box[:, 1])))
                                  for box in boxes])
        assert_within_tolerance(found["mean"][:], found["std"][:], mean, std)

    def test_walker_lake_agrees_with_gstat(self):
        # These are from gstat 2.1, with 60 x 60 nodes in each block.
        gstat = np.array([[25, 25, 60.260, 143.355], [60, 190, 1203.072, 72.502],
                          [95, 115, 715.987, 71.404], [130, 275, 156.373, 145.967],
                          [185, 85, 242.090, 146.280]])
        write_csv(self.folder / "sites.csv", x=gstat[:, 0], y=gstat[:, 1])
        job = {"task": "regression",
               "points": {"file": data_file("geostat/walker.dat"), "columns": [2, 3], "value": 4},
               "kernel": {"family": "spherical", "variance": 70000, "length_scale": 35},
               "noise": 22000,
               "predict": {"file": "sites.csv", "columns": ["x", "y"], "block": [10, 10]},
               "output": {"file": "result.h5"}}
        found = self.result(job, ranks=2)["prediction"]
        assert_within_tolerance(found["mean"][:], found["std"][:], gstat[:, 2], gstat[:, 3])

    def test_bad_keys(self):
        self.survey(20)
        grid = {"shape": [3, 3]}
        self.refuse(self.job(grid=grid, block=[1]), 2, "predict.block", "expected 2 sides")
        self.refuse(self.job(grid=grid, block=[1, -1]), 2, "predict.block", "at least 0")
        self.refuse(self.job(grid=grid, block=[1, 1], samples={"count": 1}), 2, "block")
        self.refuse(self.job(grid=grid, zones={"column": "stand"}), 2, "no columns")
        self.refuse(self.job({"zones": "z.csv"}, grid=grid), 2, "predict.zones")


class Zones(Survey):
    def test_zones_of_all_sizes_with_weights(self):
        sizes = [1, 70, 900, 4200, *[6] * 400]
        for count in (300, 2100):
            exact = self.survey(count)
            zone = self.random.permutation(np.repeat(np.arange(len(sizes)), sizes))
            reach = np.minimum(0.6, 0.01 * np.sqrt(sizes))[zone, None]
            sites = (self.random.uniform(size=(len(sizes), 2))[zone]
                     + reach * self.random.uniform(-0.5, 0.5, (len(zone), 2)))
            weights = self.random.uniform(0.5, 2, len(zone))
            checked = [*range(4), *range(4, len(sizes), 10)]
            mean, std = np.transpose([exact.average(sites[zone == z], weights[zone == z])
                                      for z in checked])
            job = self.job({"zones": "zones.csv"},
                           **self.sites(sites, stand=[f"Ø {z}" for z in zone], w=weights),
                           std=False, zones={"column": "stand", "weight": "w"})
            for ranks in (1, 2, 3):
                with self.subTest(count=count, ranks=ranks), self.result(job,
                                                                         ranks=ranks) as result:
                    names = list(result["zones/names"].asstr())
                    self.assertEqual(len(names), len(sizes))
                    places = [names.index(f"Ø {z}") for z in checked]
                    found = {name: result["zones"][name][:] for name in ("mean", "std", "total")}
                    assert_within_tolerance(found["mean"][places], found["std"][places], mean, std)
                    assert_allclose(found["total"][places] / found["mean"][places],
                                    np.bincount(zone, weights)[checked])
                    with open(self.folder / "zones.csv", encoding="utf-8") as table:
                        rows = list(csv.DictReader(table))
                    self.assertEqual([row["zone"] for row in rows], names)
                    assert_array_equal([float(row["std"]) for row in rows], found["std"])

    def test_polygons_mask_a_grid(self):
        exact = self.survey(200, logarithms=True)
        features = [feature("ring", [rectangle(0, 0.5, 0, 0.6), rectangle(0.2, 0.3, 0.2, 0.4)]),
                    feature("next, door", [rectangle(0.5, 0.7, 0, 0.6)],
                            [rectangle(0.8, 0.9, 0.8, 0.9)]),
                    feature("overlap", [rectangle(0.4, 0.6, 0.4, 0.7)]),
                    feature("far", [rectangle(5, 6, 5, 6)])]
        (self.folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection",
                                                               "features": features}))
        job = self.job(grid={"shape": [20, 20], "lower": [0.025, 0.025], "upper": [0.975, 0.975]},
                       zones={"file": "areas.geojson"}, exceed=[3], draws={"count": 2000})
        self.assertIn("'far'", self.succeed(job, ranks=3).stderr)
        result = self.open()
        sites, zones = result["prediction/points"][:], result["zones"]

        def inside(left, right, bottom, top):
            return np.all((sites > [left, bottom]) & (sites < [right, top]), axis=1)

        members = [inside(0, 0.5, 0, 0.6) & ~inside(0.2, 0.3, 0.2, 0.4),
                   inside(0.5, 0.7, 0, 0.6) | inside(0.8, 0.9, 0.8, 0.9),
                   inside(0.4, 0.6, 0.4, 0.7)]
        self.assertEqual(list(zones["names"].asstr()), ["ring", "next, door", "overlap", "far"])
        assert_array_equal(np.isnan(result["prediction/mean"]), ~np.any(members, axis=0))
        assert_allclose(zones["weight"], [0.28, 0.13, 0.06, 0])
        self.assertTrue(np.isnan([zones["mean"][3], zones["std"][3],
                                  zones["exceedance"][0, 3]]).all())
        for z, member in enumerate(members):
            latent, covariance = exact.joint(sites[member])
            mean, std = lognormal_average(latent, covariance, np.ones(len(latent)))
            self.assertAlmostEqual(zones["mean"][z], mean, delta=0.02 * std)
            self.assertAlmostEqual(zones["std"][z], std, delta=4 * zones["std_sampling_error"][z]
                                   + 1e-3 * std)
            draws = np.exp(self.random.multivariate_normal(latent, covariance, 20000)).mean(1)
            self.assertAlmostEqual(zones["exceedance"][0, z], (draws > 3).mean(), delta=0.04)
            assert_allclose(result["prediction/exceedance"][0][member],
                            stats.norm.sf(np.log(3), latent, np.sqrt(np.diag(covariance))),
                            atol=1e-3)

    def test_the_average_of_probabilities(self):
        survey = LatentSurvey(self.folder, "bernoulli", 200)
        sites, terms = survey.points[survey.test], survey.terms[survey.test]
        zone = (sites[:, 0] > 0.5).astype(int)
        job = survey.job(predict={**self.sites(sites, c=terms[:, 1], side=zone),
                                  "zones": {"column": "side"}})
        found = self.result(job, ranks=2)["zones"]
        latent = survey.dense().joint(sites, terms)
        draws = special.expit(np.random.default_rng(1).multivariate_normal(*latent, 200000))
        averages = np.array([draws[:, zone == z].mean(1) for z in (0, 1)])
        assert_within_tolerance(found["mean"][:], found["std"][:], averages.mean(1),
                                averages.std(1))

    def test_a_covariate_may_also_name_the_zones_and_weigh_them(self):
        survey = LatentSurvey(self.folder, "student_t", 50, sites=4)
        sites = survey.points[survey.test]
        job = survey.job(predict={**self.sites(sites, c=[1, 2, 1, 2]),
                                  "zones": {"column": "c", "weight": "c"}})
        result = self.result(job)
        assert_array_equal(result["zones/weight"], [2, 4])
        assert_allclose(result["zones/mean"], result["prediction/mean"][:].reshape(2, 2).mean(0))

    def test_bad_polygons_and_weights(self):
        self.survey(20)
        job = self.job(grid={"shape": [5, 5]}, zones={"file": "areas.geojson"})
        line = {"type": "Feature",
                "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}
        for text, words in [("{", "not valid GeoJSON"), (json.dumps(line), "LineString"),
                            ('{"type": "Polygon"}', "coordinates"),
                            (json.dumps(feature("far", [rectangle(5, 6, 5, 6)])), "points.crs")]:
            (self.folder / "areas.geojson").write_text(text)
            self.refuse(job, 2, "areas.geojson", words, ranks=2)
        sites = self.sites(np.eye(2), stand=["a", "b"], w=[1, -1])
        self.refuse(self.job(**sites, zones={"column": "stand", "weight": "w"}), 2, "weights",
                    "line 3")
