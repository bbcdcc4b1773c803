"""NetCDF files from netCDF4, xarray and GDAL, and maps as those libraries see them."""

import unittest

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from osgeo import gdal, osr

from runner import CommandTest, data_file, large
from test_faults import fault

gdal.UseExceptions()
# conda-forge ships this driver apart, and only for an older HDF5 than PETSc's.
GDAL_READS_NETCDF = gdal.GetDriverByName("netCDF") is not None
LON, LAT = np.linspace(10, 17, 8), np.linspace(54, 50, 5)
MODEL = {"task": "regression", "kernel": {"length_scale": 5, "variance": 2}, "noise": 1e-6}


def field(lon, lat):
    return 285 + 0.3 * (lon - 10) + 0.02 * (lat - 50)**2


def gridded(times=1):
    """The latitudes fall, and the first cell has no value."""
    values = field(LON, LAT[:, None]) + np.arange(times)[:, None, None, None]
    values[..., 0, 0] = np.nan
    axes = {"time": pd.date_range("2024-06-01", periods=times), "zlev": [0.0],
            "lat": ("lat", LAT, {"units": "degrees_north"}),
            "lon": ("lon", LON, {"units": "degrees_east"})}
    return xr.Dataset({"sst": (list(axes), values, {"units": "K"})}, axes)


class Reading(CommandTest):

    def job(self, kernel=None, **points):
        return {**MODEL, "kernel": {**MODEL["kernel"], **(kernel or {})},
                "points": {"file": "in.nc", "value": "sst", **points}}

    def read(self, ranks=1, **keys):
        with self.result(self.job(**keys), ranks=ranks) as result:
            return result["points"][:], result["values"][:]

    def test_packed_grids_in_every_format(self):
        packing = {"dtype": "int16", "scale_factor": np.float32(0.002), "add_offset": 286.0,
                   "_FillValue": -999}
        for ranks, kind in enumerate(["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"], 1):
            data = gridded() if ranks > 1 else gridded().transpose("lon", "time", "lat", "zlev")
            data.to_netcdf(self.folder / "in.nc", format=kind, encoding={"sst": packing},
                           unlimited_dims=["time"] if ranks > 1 else None)
            points, values = self.read(ranks)
            self.assertEqual(len(np.unique(points, axis=0)), 39)
            np.testing.assert_allclose(values, field(*points.T), atol=0.0011)
        done = self.samplet(self.job(), command="check")
        self.assertRegex(done.stderr, "coordinates 'lon', 'lat'; values 'sst'; left out .*'zlev'")

    def stations(self, kind="NETCDF4", units="hours since 1-1-1 00:00:0.0", calendar="standard"):
        with netCDF4.Dataset(self.folder / "in.nc", "w", format=kind) as out:
            out.createDimension("obs", None)
            out.set_auto_maskandscale(False)
            columns = {"e": LON, "n": 50 + np.sin(LON), "when": 730 * np.arange(8.)}
            for name, values in columns.items():
                out.createVariable(name, "f8", "obs")[:] = values
            out["e"].standard_name, out["n"].units = "longitude", "degree_N"
            out["when"].units, out["when"].calendar = units, calendar
            sst = out.createVariable("sst", "i2", "obs")
            sst[:7] = [10, 20, 7, 500, -6, 30, 40]
            sst.setncatts({"scale_factor": 0.5, "missing_value": np.int16(7),
                           "valid_range": np.int16([0, 100])})

    def test_stations_with_missing_invalid_and_unwritten_values(self):
        for ranks, kind in enumerate(["NETCDF4", "NETCDF3_64BIT_DATA", "NETCDF3_CLASSIC"], 1):
            self.stations(kind)
            points, values = self.read(ranks)
            np.testing.assert_array_equal(values, [5, 10, 15, 20])
            np.testing.assert_array_equal(points[:, 0], LON[[0, 1, 5, 6]])

    def test_hdf5_keys_on_netcdf4_unpack_too(self):
        stations = xr.Dataset({"e": ("obs", LON[:3]), "sst": ("obs", [5, np.nan, 7.5])})
        stations.to_netcdf(
            self.folder / "in.nc",
            encoding={"sst": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -999}})
        _, values = self.read(dataset="/e", value="/sst")
        np.testing.assert_array_equal(values, [5, 7.5])

    def test_time_units_agree_with_cftime(self):
        for units, calendar in [("hours since 1-1-1 00:00:0.0", "standard"),
                                ("seconds since 2001-02-03T04:05:06.5Z", "proleptic_gregorian"),
                                ("days since 1978-01-01 12:00:00 -05:30", "gregorian"),
                                ("days since 1850-3-1", "noleap"),
                                ("days since 2000-12-30", "360_day")]:
            self.stations(units=units, calendar=calendar)
            points, _ = self.read(time="when", kernel={"time_scale": 100})
            dates = netCDF4.num2date(730 * np.array([0, 1, 5, 6]), units, calendar)
            np.testing.assert_allclose(points[:, 2],
                                       netCDF4.date2num(dates, "days since 1970-01-01", calendar),
                                       rtol=0, atol=1e-7, err_msg=units)
        self.stations(units="months since 2000-01-01")
        self.refuse(self.job(time="when"), 2, "'when'", "no time of fixed length")

    def test_a_further_dimension_must_be_named_or_picked(self):
        gridded(3).to_netcdf(self.folder / "in.nc")
        self.refuse(self.job(), 2, "'time'", "3 steps", "`select", ranks=2)
        points, values = self.read(select={"time": 3})
        np.testing.assert_allclose(values, field(*points.T) + 2)
        points, values = self.read(3, time="time", kernel={"time_scale": 2})
        np.testing.assert_allclose(values, field(*points.T[:2]) + points[:, 2] - 19875)
        self.refuse(self.job(value="temp"), 2, "'temp'", "'sst'")

    def test_files_that_are_cut_short(self):
        for kind in ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"]:
            self.stations(kind)
            path = self.folder / "in.nc"
            path.write_bytes(path.read_bytes()[:-8])
            self.refuse(self.job(), 2, "in.nc")

    def test_a_file_system_without_locks(self):
        gridded().to_netcdf(self.folder / "in.nc")
        self.succeed(self.job(), **fault("nolock", 0))


class Maps(CommandTest):

    def raster(self, name="mean", file="map.nc"):
        """Returns GDAL's raster, and the coordinates of its pixels' centres."""
        raster = gdal.Open(f'NETCDF:"{self.folder / file}":{name}')
        left, width, _, top, _, height = raster.GetGeoTransform()
        self.assertLess(height, 0)
        return (raster, left + width * (np.arange(raster.RasterXSize) + 0.5),
                top + height * (np.arange(raster.RasterYSize)[:, None] + 0.5))

    def test_a_grid_is_in_the_right_place_and_the_right_way_up(self):
        lon, lat = (values.ravel() for values in np.meshgrid(LON, LAT))
        for ranks, (x, y, swapped) in enumerate([("lon", "lat", False), ("lon", "lat", True),
                                                 ("x", "y", False)], 1):
            table = pd.DataFrame({x: lon, y: lat, "sst (K)": field(lon, lat)})
            table.to_csv(self.folder / "in.csv")
            order = -1 if swapped else 1
            self.succeed({**MODEL,
                          "points": {"file": "in.csv", "columns": [x, y][::order], "value": "sst"},
                          "predict": {"grid": {"shape": [8, 5][::order]}},
                          "output": {"map": "map.nc"}}, ranks=ranks)
            data = xr.load_dataset(self.folder / "map.nc")
            self.assertEqual((data["mean"].dims, data["std"].units), ((y, x), "K"))
            self.assertIn("length_scale 5", data.attrs["model"])
            np.testing.assert_allclose(data["mean"], field(data[x], data[y]).T, atol=1e-3)
            if not GDAL_READS_NETCDF:
                continue
            raster, east, north = self.raster()
            np.testing.assert_allclose(raster.ReadAsArray(), field(east, north), atol=1e-3)
            np.testing.assert_allclose(east, LON)

    @unittest.skipUnless(GDAL_READS_NETCDF, "this GDAL has no NetCDF driver")
    def test_like_a_projected_raster_with_a_covariate(self):
        random = np.random.default_rng(1)
        height = random.random((5, 8))
        height[1, 2] = np.nan
        source = gdal.GetDriverByName("MEM").Create("", 8, 5, 1, gdal.GDT_Float64)
        source.SetGeoTransform([500000, 10, 0, 6000050, 0, -10])
        system = osr.SpatialReference()
        system.ImportFromEPSG(32632)
        source.SetSpatialRef(system)
        source.GetRasterBand(1).WriteArray(height)
        gdal.GetDriverByName("netCDF").CreateCopy(str(self.folder / "dem.nc"), source)
        table = pd.DataFrame(
            random.random((30, 3)) * [80, 50, 1] + [500000, 6000000, 0],
            columns=["x", "y", "Band1"])
        table.assign(v=3 + 7 * table.Band1).to_csv(self.folder / "in.csv", index=False)
        for ranks, columns in [(1, ["x", "y"]), (3, ["y", "x"])]:
            self.succeed({**MODEL, "points": {"file": "in.csv", "columns": columns, "value": "v"},
                          "mean": {"covariates": ["Band1"]},
                          "predict": {"grid": {"like": "dem.nc"}},
                          "output": {"map": "map.nc"}}, ranks=ranks)
            raster, _, _ = self.raster()
            np.testing.assert_allclose(raster.ReadAsArray(), 3 + 7 * height, atol=1e-6)
            self.assertEqual(raster.GetGeoTransform(), source.GetGeoTransform())
            self.assertTrue(raster.GetSpatialRef().IsSame(system))

    def test_like_an_uneven_grid_at_one_time(self):
        data = gridded(3).isel(lon=[0, 1, 2, 5, 7])
        data.to_netcdf(self.folder / "in.nc")
        points = {"file": "in.nc", "value": "sst", "time": "time", "geometry": "lonlat"}
        self.succeed({**MODEL, "points": points,
                      "kernel": {"length_scale": 500, "variance": 2, "time_scale": 5},
                      "predict": {"grid": {"like": "in.nc", "time": "2024-06-02"}},
                      "output": {"map": "map.nc"}}, ranks=2)
        mean = xr.load_dataset(self.folder / "map.nc")["mean"]
        self.assertEqual(mean.time, np.datetime64("2024-06-02"))
        np.testing.assert_array_equal(mean.lat, LAT)
        difference = mean - data.sst.sel(time=mean.time)
        self.assertEqual(difference.count(), 24)
        self.assertLess(abs(difference).max(), 1e-3)

    def test_a_map_needs_a_grid(self):
        self.refuse(
            {**MODEL, "points": {"file": "in.nc", "value": "sst"}, "output": {"map": "m.nc"}}, 2,
            "output.map", "predict.grid")

    def test_the_count_of_the_sea_surface_temperatures(self):
        done = self.samplet({**MODEL, "points": {"file": self.oisst(), "value": "sst"}},
                            command="check", ranks=3)
        self.assertRegex(done.stdout, r"points +691150\n")

    @staticmethod
    def oisst():
        return data_file("large/oisst-avhrr-v02r01.19810901.nc")

    @large
    def test_the_sea_surface_from_a_subsample(self):
        self.patience = 900
        points = {"file": self.oisst(), "value": "sst", "geometry": "lonlat",
                  "subsample": {"count": 20000}}
        self.succeed({"task": "regression", "points": points, "noise": 0.001,
                      "kernel": {"length_scale": 20000, "variance": 60},
                      "predict": {"grid": {"like": self.oisst()}, "std": False},
                      "output": {"map": "map.nc"}}, ranks=2)
        sst = xr.load_dataset(self.oisst()).sst
        difference = xr.load_dataset(self.folder / "map.nc")["mean"] - sst
        self.assertEqual(difference.count(), 691150)
        self.assertLess(np.sqrt((difference**2).mean()), 0.5)
        if not GDAL_READS_NETCDF:
            return
        ours, theirs = self.raster()[0], self.raster("sst", self.oisst())[0]
        self.assertEqual(ours.GetGeoTransform(), theirs.GetGeoTransform())
        packed = theirs.ReadAsArray()
        self.assertLess(np.abs(ours.ReadAsArray() - packed / 100)[packed > -999].mean(), 0.3)
