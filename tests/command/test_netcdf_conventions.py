"""The less common parts of the CF conventions: ragged arrays, calendars, units and mappings."""

import netCDF4
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from runner import CommandTest

EAST = {"standard_name": "projection_x_coordinate", "units": "m"}
NORTH = {"standard_name": "projection_y_coordinate", "units": "m"}
UTM = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 9.0}
MODEL = {"task": "regression", "kernel": {"length_scale": 5, "variance": 2}, "noise": 1e-6}


class Conventions(CommandTest):
    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(5)

    def write(self, name, variables, kind="NETCDF4"):
        """Each variable has its dimensions, its stored values and its attributes."""
        with netCDF4.Dataset(self.folder / name, "w", format=kind) as out:
            for key, (dimensions, values, attributes) in variables.items():
                values, attributes = np.asarray(values), dict(attributes)
                for dimension, length in zip(dimensions.split(), values.shape):
                    if dimension not in out.dimensions:
                        out.createDimension(dimension, length)
                variable = out.createVariable(
                    key, "i4" if values.dtype == np.int64 else values.dtype, dimensions.split(),
                    fill_value=attributes.pop("_FillValue", None))
                variable.set_auto_maskandscale(False)
                variable[...] = values
                variable.setncatts(attributes)

    def job(self, **points):
        kernel = {**MODEL["kernel"], **({"time_scale": 3} if "time" in points else {})}
        return {**MODEL, "kernel": kernel, "points": {"file": "in.nc", "value": "v", **points}}

    def read(self, ranks=1, **points):
        with self.result(self.job(**points), ranks=ranks) as result:
            return np.column_stack([result["points"], result["values"]])

    def test_ragged_arrays_put_each_observation_at_its_station(self):
        x, y = 30 * self.random.random((2, 7))
        counts = np.array([3, 0, 11, 1, 6, 0, 2])
        v, t = self.random.normal(size=23), np.arange(23.0)
        stations = {"x": ("station", x, EAST), "y": ("station", y, NORTH),
                    "t": ("obs", t, {"units": "days since 1970-01-01"}),
                    "v": ("obs", v, {"coordinates": "t y x"})}
        in_order = np.repeat(np.arange(7), counts)
        mixed = self.random.permutation(in_order)
        for ranks in 1, 2, 3:
            for at, link in [(in_order, ("station", counts, {"sample_dimension": "obs"})),
                             (mixed, ("obs", mixed, {"instance_dimension": "station"}))]:
                self.write("in.nc", {**stations, "link": link},
                           "NETCDF3_CLASSIC" if ranks == 2 else "NETCDF4")
                assert_array_equal(self.read(ranks, time="t"), np.c_[x[at], y[at], t, v])
        self.assertIn("'t' varies within a station", self.succeed(self.job()).stderr)
        self.write("in.nc", {**stations, "n": ("station", 2 * counts, {"sample_dimension": "obs"})})
        self.refuse(self.job(), 2, "'n'", "add up to 46", ranks=2)
        self.write("in.nc", {**stations,
                             "n": ("obs", mixed + 1, {"instance_dimension": "station"})})
        self.refuse(self.job(), 2, "'n'", "from 0 to 6", ranks=3)

    def test_gathered_cells_have_the_coordinates_of_their_grid(self):
        x, y = 2.0 * np.arange(9), 3.0 * np.arange(4)
        cells, v = np.sort(self.random.choice(36, 17, replace=False)), self.random.normal(size=17)
        self.write("in.nc", {"x": ("x", x, EAST), "y": ("y", y, NORTH), "v": ("land", v, {}),
                             "land": ("land", cells, {"compress": "y x"})})
        for ranks in 1, 2, 3:
            assert_array_equal(self.read(ranks), np.c_[x[cells % 9], y[cells // 9], v])

    def test_room_for_further_stations_is_passed_over(self):
        table = 9 * self.random.random((12, 3))
        table[[4, 9, 10, 11]] = -1
        self.write("in.nc", {
            name: ("station", column, {**attributes, "_FillValue": -1.0})
            for name, column, attributes in zip("xyv", table.T, [EAST, NORTH, {}])})
        assert_array_equal(self.read(3), table[table[:, 0] > 0])

    def test_valid_ranges_of_bytes_and_of_packed_values(self):
        x = ("x", np.arange(6.0), EAST)
        stored = np.uint8([1, 100, 128, 200, 250, 251])
        self.write("in.nc", {"x": x, "v": ("x", stored.view("i1"),
                                           {"valid_range": np.int16([0, 250])})}, "NETCDF3_CLASSIC")
        assert_array_equal(self.read(2)[:, 1], stored[:5])
        self.write("in.nc", {"x": x, "v": ("x", 10 * np.int16(stored), {
            "scale_factor": np.float32(0.25), "valid_range": np.float32([0, 626])})})
        assert_array_equal(self.read()[:, 1], 2.5 * stored[:5])

    def test_the_z_of_a_grid_is_its_value(self):
        z = self.random.normal(size=(3, 4))
        self.write("in.nc", {"x": ("x", np.arange(4.0), {}), "y": ("y", np.arange(3.0), {}),
                             "z": ("y x", z, {})})
        x, y, found = self.read(2, value="z").T
        assert_array_equal(found, z[y.astype(int), x.astype(int)])
        self.assertEqual(len(found), 12)

    def series(self, times, units, calendar):
        self.write("in.nc", {"x": ("obs", 0.0 * times, EAST), "v": ("obs", times / 30.0, {}),
                             "t": ("obs", times, {"units": units, "calendar": calendar})})

    def test_utc_counts_leap_seconds_and_tai_has_none(self):
        # The years 2015 and 2016 each had one, and 2017 began on day 17167.
        elapsed = 86400.0 * np.array([1, 365, 731]) + [0, 1, 2]
        for calendar, surplus in ("utc", [0, 0, 0]), ("tai", [0, 1, 2]):
            self.series(elapsed, "seconds since 2015-01-01", calendar)
            days = self.read(columns=["x"], time="t")[:, 1]
            assert_allclose(86400 * (days - [16437, 16801, 17167]), surplus, atol=1e-4)

    def test_the_time_of_a_grid_is_in_the_calendar_of_the_points(self):
        times = np.arange(0.0, 90)
        for ranks, (calendar, date, day) in enumerate(
                [("360_day", "2031-02-30", 59), ("noleap", "2031-03-02", 60)], 1):
            self.series(times, "days since 2031-01-01", calendar)
            grid = {"shape": [2], "lower": [0], "upper": [1], "time": date}
            self.succeed({**self.job(columns=["x"], time="t"), "predict": {"grid": grid},
                          "output": {"map": "map.nc"}}, ranks=ranks)
            with netCDF4.Dataset(self.folder / "map.nc") as found:
                self.assertAlmostEqual(found["mean"][:].ravel()[0], day / 30, 4)
                time = found["time"]
                self.assertEqual(netCDF4.num2date(time[:].ravel()[0], time.units,
                                                  time.calendar).strftime("%Y-%m-%d"), date)
        self.refuse({**self.job(columns=["x"], time="t"),
                     "predict": {"grid": {**grid, "time": "2032-02-29"}}}, 2,
                    "noleap calendar has no such day")

    def test_a_map_keeps_the_units_of_its_grid_and_the_mapping_of_its_axes(self):
        x, y = 3000 * self.random.random((2, 30))
        self.write("in.nc", {
            "x": ("obs", x, EAST), "y": ("obs", y, NORTH), "utm": ("", 0, UTM),
            "wgs": ("", 0, {"grid_mapping_name": "latitude_longitude"}),
            "v": ("obs", (x + 2 * y) / 1000, {"grid_mapping": "wgs: lat lon utm: x y"})})
        job = {**self.job(), "mean": "linear", "output": {"map": "map.nc"}}
        for ranks, (unit, metres) in enumerate([("m", 1), ("km", 1000), ("ft", 0.3048)], 1):
            axis = np.linspace(0, 3000, 4) / metres
            self.write("grid.nc", {"x": ("x", axis, {**EAST, "units": unit}),
                                   "y": ("y", axis, {**NORTH, "units": unit}),
                                   "mask": ("y x", np.ones((4, 4)), {})})
            self.succeed({**job, "predict": {"grid": {"like": "grid.nc"}}}, ranks=ranks)
            with netCDF4.Dataset(self.folder / "map.nc") as found:
                assert_allclose(found["mean"], np.arange(4) + 2 * np.arange(4)[:, None], atol=1e-6)
                assert_allclose(found["x"], axis)
                self.assertEqual(found["x"].units, unit)
        self.succeed({**job, "predict": {"grid": {"shape": [3, 3]}}})
        with netCDF4.Dataset(self.folder / "map.nc") as found:
            mapping = found[found["mean"].grid_mapping]
            self.assertEqual({key: mapping.getncattr(key) for key in UTM}, UTM)

    def test_a_map_is_not_written_under_the_name_of_another_format(self):
        for key, name in ("map", "m.asc"), ("map", "m.CSV"), ("table", "t.xlsx"):
            self.refuse({**self.job(), "predict": {"grid": {"shape": [2, 2]}},
                         "output": {key: name}}, 2, f"output.{key}", "does not stand for")
