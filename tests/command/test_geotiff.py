"""GeoTIFF and coordinate systems, with GDAL as the other program."""

import json

import netCDF4
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, gdal_array, osr

from dense_models import Kriging, assert_within_tolerance, exponential, write_csv
from runner import CommandTest

gdal.UseExceptions()
UTM, CORNER, SIDE = "EPSG:32633", np.array([500000, 6000000]), 10000
OWN = "+proj=laea +lat_0=54 +lon_0=15.1 +x_0=500000 +y_0=6000000 +ellps=GRS80 +units=m"
KERNEL, NOISE = exponential(1, 3000), 0.01


def system(definition):
    found = osr.SpatialReference()
    found.SetFromUserInput(definition)
    found.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return found


def converted(points, source, target):
    conversion = osr.CoordinateTransformation(system(source), system(target))
    return np.array(conversion.TransformPoints(np.asarray(points, float).tolist()))[:, :2]


def centres(raster):
    place = np.reshape(raster.GetGeoTransform(), (2, 3))
    row, column = np.indices((raster.RasterYSize, raster.RasterXSize)).reshape(2, -1) + 0.5
    return place[:, 0] + np.column_stack([column, row]) @ place[:, 1:].T


def band(raster, name):
    bands = [raster.GetRasterBand(1 + k) for k in range(raster.RasterCount)]
    return next(each for each in bands if each.GetDescription() == name).ReadAsArray().ravel()


class Rasters(CommandTest):
    def raster(self, layers, place, crs=UTM, options=(), names=(), no_data=None, scale=None,
               point=False):
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(layers.dtype)
        path = str(self.folder / "in.tif")
        raster = gdal.GetDriverByName("GTiff").Create(path, *layers.shape[::-1], kind,
                                                      list(options))
        if point:
            raster.SetMetadataItem("AREA_OR_POINT", "Point")
        if place:
            raster.SetGeoTransform(place)
            raster.SetSpatialRef(system(crs))
        for k, layer in enumerate(layers):
            written = raster.GetRasterBand(k + 1)
            if names:
                written.SetDescription(names[k])
            if no_data is not None:
                written.SetNoDataValue(no_data)
            if scale:
                written.SetScale(scale)
                written.SetOffset(7)
            written.WriteArray(layer)
        raster = written = None
        return gdal.Open(path)

    def survey(self, crs=UTM, columns="xy"):
        random = np.random.default_rng(1)
        self.points = CORNER + random.uniform(0, SIDE, (80, 2))
        self.height = random.normal(size=80)
        self.values = np.sin(self.points @ [1e-3, 4e-4]) + self.height
        write_csv(self.folder / "train.csv", x=self.points[:, 0], y=self.points[:, 1],
                  value=self.values,
                  height=self.height)
        return {"task": "regression",
                "points": {"file": "train.csv", "columns": list(columns), "value": "value",
                           "crs": crs},
                "kernel": {"family": "exponential", "variance": 1, "length_scale": 3000},
                "noise": NOISE,
                "predict": {"grid": {"shape": [13, 9]}},
                "output": {"file": "result.h5", "map": "map.tif"}}


class Writing(Rasters):
    def test_gdal_opens_each_map_in_its_place(self):
        for ranks, crs, columns, name in [(1, UTM, "xy", "map.tif"), (3, UTM, "yx", "map.TIFF"),
                                          (2, OWN, "xy", "own.tif"),
                                          (2, UTM, "xy", "map.nc"), (1, OWN, "yx", "own.nc")]:
            with self.subTest(name):
                job = self.survey(crs, columns)
                job["output"]["map"] = name
                job["predict"]["exceed"] = [0.5]
                self.succeed(job, ranks=ranks)
                path = self.folder / name
                is_netcdf = name.endswith(".nc")
                if is_netcdf and gdal.GetDriverByName("netCDF") is None:
                    self.skipTest("this GDAL has no driver for NetCDF")
                raster = gdal.Open(f'NETCDF:"{path}":mean' if is_netcdf else str(path))
                sites = converted(centres(raster), raster.GetProjection(), crs)
                mean, std = Kriging(KERNEL, self.points, self.values, NOISE).predict(sites)
                assert_allclose(raster.GetRasterBand(1).ReadAsArray().ravel(), mean, atol=1e-5)
                if not is_netcdf:
                    assert_allclose(band(raster, "std"), std, atol=1e-5)
                    assert_array_equal(band(raster, "exceed_0.5") > 0.5, mean > 0.5)
                    self.assertTrue(np.isnan(raster.GetRasterBand(2).GetNoDataValue()))
                    self.assertLess(raster.GetGeoTransform()[5], 0)

    def test_degrees_are_wgs_84_and_other_maps_need_a_system(self):
        job = self.survey()
        del job["points"]["crs"]
        self.assertIn("points.crs", self.succeed(job).stderr)
        self.assertEqual(gdal.Open(str(self.folder / "map.tif")).GetProjection(), "")
        write_csv(self.folder / "train.csv", x=[10, 11, 12], y=[50, 52, 51], value=[1, 2, 3])
        job["points"]["geometry"] = "lonlat"
        self.succeed(job)
        raster = gdal.Open(str(self.folder / "map.tif"))
        self.assertEqual(raster.GetSpatialRef().GetAuthorityCode(None), "4326")
        assert_allclose(centres(raster)[[0, -1]], [[10, 52], [12, 50]])

    def test_refusals(self):
        for crs, words in [("EPSG:99999", "PROJ knows"), ("north", "EPSG:4326"),
                           ("EPSG:4326", "latitude"),
                           ("EPSG:5703", "neither")]:
            self.refuse(self.survey(crs), 2, "points.crs", words, ranks=2)
        job = self.survey()
        job["points"]["columns"] = ["x", "y", "height"]
        job["predict"]["grid"]["shape"] = [3, 3, 3]
        self.refuse(job, 2, "output.map", "two evenly spaced axes", command="check")


class Reading(Rasters):
    def test_pixels_are_points_in_every_layout(self):
        values = np.random.default_rng(1).integers(1, 100, (2, 21, 19))
        values[1, 3, 4:9] = 0
        north_up, turned = (500000, 30, 0, 6000000, 0, -20), (500000, 30, 5, 6000000, 4, -20)
        for number, (kind, place, keys) in enumerate([
                ("uint8", north_up, {}),
                ("int16", turned, {"scale": 0.5, "options": ["COMPRESS=LZW", "PREDICTOR=2"]}),
                ("float32", north_up,
                 {"point": True,
                  "options": ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16", "COMPRESS=DEFLATE"]}),
                ("float64", north_up,
                 {"options": ["INTERLEAVE=BAND", "BIGTIFF=YES", "ENDIANNESS=BIG", "BLOCKYSIZE=4"]}),
                ("uint32", north_up, {"names": ["first", "height"], "crs": OWN})]):
            raster = self.raster(values.astype(kind), place, no_data=0, **keys)
            job = {"task": "regression",
                   "points": {"file": "in.tif", "value": "height" if "names" in keys else 2},
                   "kernel": {"variance": 900, "length_scale": 100}, "noise": 100,
                   "predict": {"grid": {"shape": [3, 2]}},
                   "output": {"file": "result.h5", "map": f"{number}.tif"}}
            with self.subTest(kind), self.result(job, ranks=1 + number % 3) as result:
                kept = values[1].ravel() > 0
                assert_allclose(result["points"], centres(raster)[kept], rtol=1e-14)
                assert_array_equal(result["values"], values[1].ravel()[kept] * keys.get("scale", 1)
                                   + 7 * ("scale" in keys))
                written = gdal.Open(str(self.folder / f"{number}.tif")).GetProjection()
                assert_allclose(converted([CORNER], written, raster.GetProjection()), [CORNER],
                                atol=1e-3, rtol=0)

    def test_a_grid_like_a_raster_is_projected_to_the_points(self):
        random = np.random.default_rng(2)
        layers = np.stack([random.normal(size=(7, 11)), random.integers(1, 3, (7, 11))])
        layers[0, 2, 3] = -9999
        lon, lat = converted([CORNER + [0, SIDE]], UTM, "EPSG:4326")[0]
        for ranks, crs, place, columns in [(2, UTM, (500000, 900, 0, 6010000, 0, -1400), "yx"),
                                           (3, "EPSG:4326", (lon, 0.012, 0, lat, 0, -0.011), "xy"),
                                           (1, "EPSG:4326", (lon, 0.012, 0, lat, 0, -0.011), "yx")]:
            like = self.raster(layers, place, crs, names=["height", "stand"], no_data=-9999)
            job = self.survey(columns=columns)
            job.update(mean={"covariates": ["height"]},
                       predict={"grid": {"like": "in.tif"}, "zones": {"column": "stand"}})
            with self.subTest(crs, columns=columns), self.result(job, ranks=ranks) as result:
                raster = gdal.Open(str(self.folder / "map.tif"))
                assert_allclose(raster.GetGeoTransform(), place, rtol=1e-12)
                self.assertTrue(raster.GetSpatialRef().IsSame(like.GetSpatialRef()))
                known = layers[0].ravel() != -9999
                sites = converted(centres(like), crs, UTM)[known]
                terms = np.column_stack([np.ones(77), layers[0].ravel()])[known]
                exact = Kriging(KERNEL, self.points, self.values, NOISE,
                                np.column_stack([np.ones(80), self.height]))
                assert_array_equal(np.isnan(band(raster, "mean")), ~known)
                assert_within_tolerance(band(raster, "mean")[known], band(raster, "std")[known],
                                        *exact.predict(sites, terms), 1e-4)
                first = layers[1].ravel()[known] == 1
                assert_within_tolerance(result["zones/mean"][0], result["zones/std"][0],
                                        *exact.average(sites[first], None, terms[first]))
                square_degree = 111.195**2 * np.cos(np.radians(lat - 0.04))
                area = 900 * 1400 if crs == UTM else 0.012 * 0.011 * square_degree
                assert_allclose(result["zones/weight"][0], first.sum() * area, rtol=1e-3)

    def test_points_in_degrees_meet_a_projected_grid_and_sites(self):
        like = self.raster(np.ones((1, 4, 5), "uint8"), (500000, 2000, 0, 6010000, 0, -2000))
        job = self.survey()
        lon, lat = converted(self.points, UTM, "EPSG:4326").T
        write_csv(self.folder / "train.csv", lon=lon, lat=lat, value=self.values)
        write_csv(self.folder / "sites.csv", east=centres(like)[:, 0], north=centres(like)[:, 1])
        job.update(points={"file": "train.csv", "value": "value", "geometry": "lonlat"},
                   output={"file": "result.h5"})
        for predict in ({"grid": {"like": "in.tif"}},
                        {"file": "sites.csv", "columns": ["east", "north"], "crs": UTM}):
            with self.subTest(predict), self.result({**job, "predict": predict}, ranks=2) as result:
                assert_allclose(result["prediction/points"],
                                converted(centres(like), UTM, "EPSG:4326"), atol=1e-9)

    def test_polygons_in_degrees_mask_a_projected_map(self):
        ring = converted(CORNER + [[1000, 1000], [6000, 1000], [6000, 4000], [1000, 4000]], UTM,
                         "EPSG:4326").tolist()
        (self.folder / "area.geojson").write_text(json.dumps({"type": "Polygon",
                                                              "coordinates": [ring + ring[:1]]}))
        job = self.survey()
        job["predict"] = {"grid": {"shape": [10, 10], "lower": (CORNER + 500).tolist(),
                                   "upper": (CORNER + 9500).tolist()},
                          "zones": {"file": "area.geojson"}}
        assert_allclose(self.result(job, ranks=2)["zones/weight"], [15e6])
        raster = gdal.Open(str(self.folder / "map.tif"))
        offsets = centres(raster) - CORNER
        assert_array_equal(~np.isnan(band(raster, "mean")),
                           np.all((offsets > 1000) & (offsets < [6000, 4000]), axis=1))

    def test_netcdf_grids_that_have_only_the_parameters_of_cf(self):
        def write(name, **changes):
            with netCDF4.Dataset(self.folder / name, "w") as file:
                for axis, origin in zip("xy", CORNER):
                    file.createDimension(axis, 3)
                    variable = file.createVariable(axis, "f8", axis)
                    variable[:] = origin + 1000 * np.arange(3)
                    variable.standard_name = f"projection_{axis}_coordinate"
                file.createVariable("crs", "i4").setncatts({
                    "grid_mapping_name": "transverse_mercator", "semi_major_axis": 6378137.0,
                    "longitude_of_central_meridian": 15.0, **changes})
                file.createVariable("value", "f8", ("y", "x"))[:] = np.eye(3)
                file["value"].grid_mapping = "crs"

        job = {**self.survey(), "predict": {"grid": {"like": "grid.nc"}}}
        write("grid.nc", longitude_of_central_meridian=9.0)
        self.refuse(job, 2, "CF's parameters", "crs", ranks=2)
        self.raster(np.eye(3)[None], (500000, 900, 0, 6010000, 0, -900))
        self.refuse({**job, "points": {"file": "in.tif", "value": 1}}, 2, "CF's parameters")
        named = {"grid": {"like": "grid.nc", "crs": "EPSG:32632"}}
        with self.result({**job, "predict": named}) as result:
            assert_allclose(result["prediction/points"][:1], converted([CORNER], "EPSG:32632", UTM))
        write("points.nc")
        job.update(points={"file": "points.nc", "value": "value"}, output={"file": "result.h5"})
        self.refuse(job, 2, "longitude_of_central_meridian")
        write("grid.nc", semi_major_axis=6378388.0)
        self.assertIn("semi_major_axis, and is not converted", self.succeed(job).stderr)
        self.refuse({**job, "output": {"map": "map.tif"}}, 2, "output.map", "CF's parameters")

    def test_refusals(self):
        layers = np.random.default_rng(1).normal(size=(1, 40, 40))
        job = {"task": "regression", "points": {"file": "in.tif", "value": "height"},
               "output": {"file": "result.h5"}}
        self.raster(layers, None)
        self.refuse(job, 2, "in.tif", "where its pixels lie", ranks=2)
        self.raster(layers, (0, 1, 0.5, 0, 0, -1))
        self.succeed(job, command="check")
        self.refuse({**job, "points": {**job["points"], "crs": "EPSG:3338"}}, 2, "the file says")
        self.refuse({**self.survey(), "predict": {"grid": {"like": "in.tif"}}}, 2, "rotated")
        whole = (self.folder / "in.tif").read_bytes()
        for size in (6, 100, len(whole) // 2):
            (self.folder / "in.tif").write_bytes(whole[:size])
            self.refuse(job, 2, "in.tif", ranks=2)
