"""Faulty scans, open surfaces, the checks of a mesh, and its uncertainty."""

import uuid

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist

from runner import CommandTest


def torus_at(around, across):
    """Returns points and normals of the torus with the radii 1 and 0.4."""
    ring = np.column_stack([np.cos(around), np.sin(around), 0 * around])
    normals = np.cos(across)[:, None] * ring + np.sin(across)[:, None] * [0, 0, 1]
    return ring + 0.4 * normals, normals


def torus(count, seed=1):
    return torus_at(*np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, count)))


def ball(count):
    normals = np.random.default_rng(8).normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    return normals, normals


def off_torus(points):
    return np.abs(np.hypot(np.hypot(*points.T[:2]) - 1, points[:, 2]) - 0.4)


def ground(count, height=1.0):
    x, y = np.random.default_rng(2).uniform(-10, 10, (2, count))
    normals = np.column_stack([-height * np.cos(x / 3) / 3, 0 * x, np.ones(count)])
    return np.column_stack([x, y, height * np.sin(x / 3)]), normals


def dense_kriging(result):
    """Returns the exact mean and standard deviation at all nodes of a result's grid."""
    grid, data, kernel = result["grid"], result["constraints"], result["model/kernel/0"].attrs

    def covariance(sites):
        r = cdist(data["points"], sites) / kernel["length_scale"]
        if kernel.get("smoothness", 0.5) == 1.5:
            return kernel["variance"] * (1 + 3**0.5 * r) * np.exp(-3**0.5 * r)
        return kernel["variance"] * np.exp(-r)

    noise = np.diag(data["noise"] + result["model"].attrs["noise"])
    factor = cholesky(covariance(data["points"]) + noise, lower=True)
    white = solve_triangular(factor, data["values"], lower=True)
    nodes = np.indices(grid["mean"].shape).reshape(3, -1)[::-1].T
    mean, std = [], []
    for part in np.array_split(grid.attrs["origin"] + nodes * grid.attrs["spacing"], 16):
        columns = solve_triangular(factor, covariance(part), lower=True)
        mean.append(white @ columns)
        std.append(np.sqrt(kernel["variance"] - (columns**2).sum(0)))
    return np.concatenate(mean), np.concatenate(std)


class Scans(CommandTest):
    def mesh(self, *columns, points=None, ranks=2, nodes=32, **keys):
        table = np.hstack(columns)
        np.savetxt(self.folder / "scan.csv", table, delimiter=",", comments="",
                   header=",".join(["x", "y", "z", "nx", "ny", "nz"][:table.shape[1]]))
        job = {"task": "surface", "points": {"file": "scan.csv", **(points or {})},
               "grid": {"shape": [nodes] * 3}, "std": False, "max_points": 600, **keys}
        self.log = self.succeed(job, ranks=ranks).stderr
        # The next run replaces the file, which an open one would hide.
        return self.open((self.folder / "result.h5").rename(self.folder / f"{uuid.uuid4()}.h5"))

    def assert_torus(self, result, centre=0):
        self.assertEqual([result["mesh"].attrs[name] for name in ("parts", "genus")], [1, 1])
        self.assertLess(off_torus(result["mesh/vertices"][:] - centre).max(), 0.05)
        self.assertEqual(result["mesh"].attrs["warnings"], "")

    def test_strays_and_pixels_without_depth_are_left_out_and_counted(self):
        points, _ = torus(4000)
        floating = np.random.default_rng(3).uniform(-2, 2, (60, 3))
        floating = floating[off_torus(floating) > 0.15]
        scan = np.vstack([points + 5, floating + 5, np.zeros((300, 3)), np.full((200, 3), np.nan)])
        result = self.mesh(scan, ranks=3)
        self.assert_torus(result, 5)
        np.testing.assert_array_equal(result["strays"], np.arange(4000, 4300 + len(floating)))
        self.assertIn(f"left out {300 + len(floating)} stray points", self.log)
        self.assertIn("left out 200 of", self.log)
        kept = self.mesh(scan, points={"strays": "keep"})
        self.assertEqual(len(kept["strays"]), 0)
        self.assertNotEqual(kept["mesh"].attrs["warnings"], "")

    def test_a_small_second_object_stays(self):
        ball = np.random.default_rng(4).normal(size=(80, 3))
        ball = 0.2 * ball / np.linalg.norm(ball, axis=1)[:, None] + [0, 0, 1]
        result = self.mesh(np.vstack([torus(3000)[0], ball]), ranks=1)
        self.assertEqual((len(result["strays"]), result["mesh"].attrs["parts"]), (0, 2))

    def test_a_sparse_curved_region_stays(self):
        points, normals = ball(9000)
        kept = (points[:, 0] < -0.6) | (np.arange(9000) % 80 == 0)
        axes = np.array([1, 1.2, 0.9])
        for ranks in 1, 3:
            result = self.mesh(points[kept] * axes, normals[kept] / axes, ranks=ranks)
            self.assertEqual(len(result["strays"]), 0)
            self.assertAlmostEqual(result["mesh"].attrs["volume"], 4.19 * axes.prod(), delta=0.15)

    def test_objects_that_touch_keep_their_normals(self):
        points, normals = ball(3000)
        small = 0.7 * points[:1500] + [0, 1.7, 0]
        for ranks, noise in (1, 0), (3, 0.004):
            scan = np.vstack([points, small])
            scan += noise * np.random.default_rng(2).normal(size=scan.shape)
            mesh = self.mesh(scan, np.vstack([normals, normals[:1500]]), ranks=ranks)["mesh"].attrs
            self.assertNotIn("turned", self.log)
            self.assertAlmostEqual(mesh["volume"], 4.19 * (1 + 0.7**3), delta=0.15)

    def test_a_thin_plate_without_normals_has_two_sides(self):
        sides = np.array([2, 1, 0.04])
        random = np.random.default_rng(7)
        points = random.uniform(-0.5, 0.5, (4000, 3))
        faces = random.choice(3, 4000, p=1 / sides / (1 / sides).sum())
        points[np.arange(4000), faces] = random.choice([-0.5, 0.5], 4000)
        for ranks, bend in (2, 0), (3, 0.1):
            scan = points * sides
            scan[:, 2] += bend * np.sin(3 * scan[:, 0])
            mesh = self.mesh(scan, ranks=ranks, max_points=2500,
                             grid={"shape": [64, 40, 40]})["mesh"].attrs
            self.assertAlmostEqual(mesh["volume"] / sides.prod(), 1, delta=0.2)
        self.mesh(torus(4000)[0] + 0.01 * random.normal(size=(4000, 3)))
        self.assertNotIn("thin part", self.log)

    def test_normals_are_turned_region_by_region(self):
        points, normals = torus(3000)
        unseen = ((points - [3, 1, 4]) * normals).sum(1) > 0
        for ranks, wrong in (2, points[:, 0] > 0.8), (3, unseen):
            given = np.where(wrong[:, None], -normals, normals)
            self.assert_torus(self.mesh(points, given, ranks=ranks))
            self.assertIn("both sides", self.log)
        trusted = self.mesh(points, given, points={"normals": "keep"})
        self.assertNotIn("both sides", self.log)
        self.assertIn("far from any point", trusted["mesh"].attrs["warnings"])

    def test_scan_lines(self):
        angles = np.meshgrid(np.arange(40) / 40, np.arange(200) / 200)
        points, normals = torus_at(*(2 * np.pi * a.ravel() for a in angles))
        self.assert_torus(self.mesh(points))
        self.assert_torus(
            self.mesh(points, np.where(points[:, :1] > 0.8, -normals, normals), ranks=1))

    def test_ground_keeps_its_side_and_can_stay_open(self):
        points, normals = ground(2000)
        for columns in [points], [points, normals]:
            result = self.mesh(*columns)
            column = result["grid/mean"][:, 16, 16]
            self.assertEqual((column[13] < 0, column[20] < 0), (True, False))
            self.assertIn("closed: false", result["mesh"].attrs["warnings"])
        for ranks, height in (1, 1.0), (3, 0.0):
            points, normals = ground(2000, height)
            result = self.mesh(points, -normals, closed=False, ranks=ranks)
            vertices, mesh = result["mesh/vertices"][:], result["mesh"].attrs
            self.assertEqual(
                [mesh[name] for name in ("parts", "genus", "border_loops", "warnings")],
                [1, 0, 1, ""])
            self.assertLess(
                np.abs(vertices[:, 2] - height * np.sin(vertices[:, 0] / 3)).max(), 0.25)
            self.assertTrue(380 < mesh["area"] < 530, mesh["area"])
            a, b, c = vertices[result["mesh/triangles"][:].T]
            self.assertTrue((np.cross(b - a, c - a)[:, 2] < 0).all())

    def test_a_room_from_inside_and_a_tube_keep_their_sides(self):
        points, normals = torus(3000)
        result = self.mesh(points, -normals, closed=False)
        self.assert_torus(result)
        self.assertAlmostEqual(result["mesh"].attrs["volume"] / (2 * np.pi**2 * 0.16), -1,
                               delta=0.05)
        half = points[:, 0] > 0
        mesh = self.mesh(points[half], normals[half], closed=False)["mesh"].attrs
        self.assertEqual([mesh[name] for name in ("parts", "genus", "border_loops")], [1, 0, 2])

    def test_thin_and_undersampled_scans_are_warned_of(self):
        points, normals = torus(4000)
        sheet = self.mesh(points * [1, 1, 0.03], normals * [1, 1, 1 / 0.03],
                          grid={"shape": [32, 32, 33]})
        self.assertIn("thinner than a cell", sheet["mesh"].attrs["warnings"])
        # Each point is met, since it is a constraint, but its neighbours do not predict it.
        sparse = self.mesh(*torus(40), nodes=100)["mesh"].attrs
        self.assertGreater(sparse["scan_within_one_cell"], 0.95)
        self.assertIn("held-out", sparse["warnings"])

    def test_fresh_points_lie_within_two_deviations(self):
        random = np.random.default_rng(5)
        for count, noise in (500, 0), (6000, 0.01):
            points, normals = torus(count)
            grid = self.mesh(points + noise * random.normal(size=points.shape), normals, std=True,
                             nodes=48)["grid"]
            fresh = torus(4000, 6)[0] + noise * random.normal(size=(4000, 3))
            cells = ((fresh - grid.attrs["origin"]) / grid.attrs["spacing"]).T[::-1]
            mean, std = (map_coordinates(grid[name][:], cells, order=1) for name in ("mean", "std"))
            self.assertAlmostEqual(np.mean(np.abs(mean) < 2 * std), 0.95, delta=0.035)

    def assert_dense_kriging(self, results, tolerance=0.02):
        """The results must have the same constraints and grid. Returns the exact deviations."""
        mean, std = dense_kriging(results[0])
        for grid in (result["grid"] for result in results):
            self.assertLess(np.abs((grid["mean"][:].ravel() - mean) / std).max(), tolerance)
            self.assertLess(np.abs(grid["std"][:].ravel() / std - 1).max(), tolerance)
        return std

    def test_the_grid_is_within_the_tolerance_of_dense_kriging_at_all_nodes(self):
        results = [self.mesh(*torus(3000), std=True, calibrate=False, nodes=40, ranks=ranks)
                   for ranks in (1, 3)]
        self.assertLess(results[0]["grid"].attrs["direct_evaluations"], 40**3 / 3)
        exact = self.assert_dense_kriging(results)
        np.testing.assert_allclose(results[0]["grid/std"], results[1]["grid/std"], rtol=1e-7)
        self.assertIn("by blocks", results[0]["grid"].attrs["check"])
        # Leaving out constraints can only raise a standard deviation, and nothing lowers it again.
        self.assertGreater(np.mean(results[0]["grid/std"][:].ravel() / exact), 1)

    def test_full_predictions_take_over_where_blocks_fall_short(self):
        keys = {"std": True, "calibrate": False, "nodes": 24}
        strict = self.mesh(*torus(200), tolerance=0.004, **keys)
        self.assertNotIn("by blocks", strict["grid"].attrs["check"])
        self.assert_dense_kriging([strict], 0.004)
        smooth = self.mesh(*torus(200), kernel={"smoothness": 1.5}, ranks=3, **keys)
        self.assertRegex(self.log, "blocks of [0-9]+ nodes never agreed")
        self.assertIn("predicted in full", smooth["grid"].attrs["check"])
        self.assert_dense_kriging([smooth])

    def test_peaks_of_the_error_that_a_sample_misses(self):
        # Thin slabs of flat cells give blocks whose rims err by twice the tolerance at first.
        job = {"task": "surface", "points": {"generate": {"distribution": "torus", "count": 400}},
               "grid": {"shape": [50, 50, 5]}, "calibrate": False}
        self.assert_dense_kriging([self.result(job, ranks=7)])
