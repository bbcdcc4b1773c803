"""Files as h5py, pandas and Open3D write them."""

import gzip
import importlib.util
import shutil
import unittest

import h5py
import numpy as np
import pandas as pd

from runner import CommandTest, data_file

POINTS = np.round(np.random.default_rng(1).normal(size=(40, 3)) * 64) / 64


class LibraryFiles(CommandTest):
    @staticmethod
    def job(file, **keys):
        return {"task": "algebra", "points": {"file": file, **keys},
                "compute": {"K": {"op": "kernel"}}}

    def assert_gives(self, expected, file, ranks=1, **keys):
        with self.result(self.job(file, **keys), ranks=ranks) as result:
            np.testing.assert_array_equal(result["points"][:], expected, file)

    # conda-forge's Open3D would hold the environment back to an older HDF5 and PETSc.
    @unittest.skipUnless(importlib.util.find_spec("open3d"), "install Open3D to run this test")
    def test_open3d(self):
        import open3d
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(POINTS))
        cloud.estimate_normals()
        cloud.paint_uniform_color([1, 0.5, 1])
        for number, (name, options) in enumerate([
                ("a.pcd", {"write_ascii": True}), ("b.pcd", {}), ("c.pcd", {"compressed": True}),
                ("d.pts", {}), ("e.xyzrgb", {})]):
            self.assertTrue(open3d.io.write_point_cloud(str(self.folder / name), cloud, **options))
            self.assert_gives(POINTS, name, 1 + number % 3)
        mesh = open3d.geometry.TriangleMesh.create_box(1, 2, 3).compute_vertex_normals()
        mesh.triangle_normals = open3d.utility.Vector3dVector()
        self.assertTrue(open3d.io.write_triangle_mesh(str(self.folder / "box.off"), mesh))
        self.assert_gives(np.asarray(mesh.vertices), "box.off", 2)

    def test_pandas_saved_twice_and_compressed(self):
        pd.DataFrame(POINTS, columns=["a", "b", "c"]).to_csv(self.folder / "once.csv")
        pd.read_csv(self.folder / "once.csv").to_csv(self.folder / "twice.csv.gz")
        self.assert_gives(POINTS, "twice.csv.gz", 3)
        done = self.samplet(self.job("twice.csv.gz"), command="check")
        self.assertIn("coordinates 'a', 'b', 'c'; left out column 1, 'Unnamed: 0'", done.stderr)

    def test_compound_tables(self):
        table = np.zeros(40, [("name", h5py.string_dtype()), ("X", ">f4"), ("n", "i2"), ("Y", "f8"),
                              ("Z", "f8"), ("place", "f4", 3)])
        table["name"], table["place"] = "well", POINTS[::-1]
        table["X"], table["Y"], table["Z"] = POINTS.T
        with h5py.File(self.folder / "a.h5", "w") as out:
            out["survey"] = table
        self.assert_gives(POINTS, "a.h5", 3)
        self.assert_gives(POINTS[::-1, 1:], "a.h5", 2, columns=["place:2", "place:3"])
        self.refuse(self.job("a.h5", columns=["name", "x"]), 2, "name", "does not hold numbers")
        self.refuse(self.job("a.h5", columns=["x", "depth"]), 2, "'depth'", "'Y'")

    def test_the_layout_of_matlab_and_fortran(self):
        with h5py.File(self.folder / "a.mat", "w", userblock_size=512) as out:
            out["cloud"], out["few"] = POINTS.T, POINTS[:6].T
            out["few"].attrs["MATLAB_class"] = np.bytes_("double")
            out["wide"] = np.vstack([POINTS.T, POINTS.T])
        self.assert_gives(POINTS, "a.mat", 3, dataset="cloud")
        self.assert_gives(POINTS[:6, 1:], "a.mat", dataset="few", columns=[2, 3])
        self.refuse(self.job("a.mat", dataset="wide", columns=[1, 2]), 2, "6 x 40", "`transposed`")
        self.assert_gives(POINTS, "a.mat", 2, dataset="wide", columns=[4, 5, 6], transposed=True)

    def test_a_filter_that_is_not_installed(self):
        with h5py.File(self.folder / "a.h5", "w") as out:
            out.create_dataset("points", data=POINTS, compression="lzf")
        self.refuse(self.job("a.h5"), 2, "'lzf'", "32000", "HDF5_PLUGIN_PATH", ranks=2,
                    env={"HDF5_PLUGIN_PATH": str(self.folder)})

    def test_the_wrong_number_of_dimensions_names_the_key(self):
        np.savetxt(self.folder / "flat.txt", POINTS[:, :2])
        self.refuse({"task": "surface", "points": {"file": "flat.txt"}}, 2, "2D", "`columns`")

    def test_the_magnetic_survey_is_read_as_it_is(self):
        survey = data_file("large/britain-magnetic.csv.gz")
        with gzip.open(survey) as packed, open(self.folder / "plain.csv", "wb") as plain:
            shutil.copyfileobj(packed, plain)
        sample = {"subsample": {"count": 300}}
        with self.result(self.job("plain.csv", **sample)) as result:
            expected = result["points"][:]
        for ranks in [1, 2, 3]:
            self.assert_gives(expected, survey, ranks, **sample)
