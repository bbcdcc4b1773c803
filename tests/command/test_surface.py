"""The surface task, from a scan to its files."""

import subprocess
import sys
import xml.etree.ElementTree

import numpy as np
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from runner import REPOSITORY, CommandTest, data_file


def ball(count):
    points = np.random.default_rng(1).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]


def surface(**keys):
    return {"task": "surface", "points": {"generate": {"distribution": "sphere", "count": 200}},
            "grid": {"shape": [16, 15, 14]}, "std": False, **keys}


class Surface(CommandTest):
    def closed_volume(self, result):
        vertices, triangles = result["mesh/vertices"][:], result["mesh/triangles"][:]
        edges = [(t[k], t[k - 1]) for t in triangles.tolist() for k in range(3)]
        self.assertEqual(len(set(edges)), len(edges))
        self.assertEqual(set(edges), {(b, a) for a, b in edges})
        return np.linalg.det((vertices - vertices[0])[triangles]).sum() / 6

    def test_a_scan_in_millimetres_far_from_the_origin(self):
        centre = np.array([5648340.499, -3e5, 12])
        colours = np.random.default_rng(2).integers(0, 256, (300, 3))
        scan = np.hstack([centre + 500 * ball(300), colours])
        np.savetxt(self.folder / "scan.xyz", scan, fmt="%.4f %.4f %.4f %d %d %d")
        config = surface(points={"file": "scan.xyz", "normalize": True}, std=True,
                         grid={"shape": [20, 21, 22]}, output={"mesh": "mesh.ply"})
        done = self.succeed(config, ranks=3)
        result = self.open()
        self.assertIn("estimating normals", done.stderr)
        self.assertRegex(done.stdout, r"genus +0")
        vertices = result["mesh/vertices"][:]
        assert_allclose(np.linalg.norm(vertices - centre, axis=1), 500, atol=20)
        assert_allclose(self.closed_volume(result), 4 / 3 * np.pi * 500**3, rtol=0.02)
        assert_allclose(result["mesh"].attrs["volume"], self.closed_volume(result))
        self.assertEqual(result["mesh"].attrs["scan_within_one_cell"], 1)
        self.assertEqual(result["grid/std"].shape, (22, 21, 20))
        assert_allclose(result["points"], scan[:, :3], rtol=0, atol=1e-4)

        header, body = (self.folder / "mesh.ply").read_bytes().split(b"end_header\n")
        self.assertIn(b"element vertex %d\n" % len(vertices), header)
        rows = np.frombuffer(body, "f8", 4 * len(vertices)).reshape(-1, 4)
        faces = np.frombuffer(body, [("count", "u1"), ("corners", "i4", 3)], offset=rows.nbytes)
        assert_array_equal(rows, np.column_stack([vertices, result["mesh/std"]]))
        assert_array_equal(faces["corners"], result["mesh/triangles"])
        (description,) = self.folder.glob("result.x*mf")
        items = xml.etree.ElementTree.parse(description).iter("DataItem")
        self.assertEqual({item.text.strip().split(":")[1] for item in items if ":" in item.text},
                         {"/grid/mean", "/grid/std", "/mesh/vertices", "/mesh/triangles",
                          "/mesh/std"})

        script = REPOSITORY / "scripts/render_surface.py"
        subprocess.run([sys.executable, script, result.filename, "--dpi", "30"], check=True)
        self.assertGreater((self.folder / "result.png").stat().st_size, 5000)

        # The recorded configuration is complete, and the mesh reads back as a scan.
        recorded = yaml.safe_load(result.attrs["config"])
        recorded.update(std=False, output={"file": "again.h5"})
        again = self.result(recorded, file="again.h5")
        assert_allclose(again["mesh/vertices"], vertices, rtol=0, atol=1e-3)
        done = self.succeed(surface(points={"file": "mesh.ply"}, max_points=100), command="check")
        self.assertNotIn("normals", done.stderr.replace("with normals", ""))
        self.assertIn("thinned the scan", done.stderr)

    def test_values_give_the_dense_posterior(self):
        points = np.random.default_rng(3).uniform(-1, 1, (300, 3))
        values = np.linalg.norm(points, axis=1) - 0.6
        table = np.vstack([np.column_stack([points, values]), [0, 0, 0, np.nan]])
        np.savetxt(self.folder / "field.csv", table, delimiter=",", header="x,y,z,f", comments="")
        done = self.succeed(surface(
            points={"file": "field.csv", "value": "f"}, constraints="values", noise=1e-3, std=True,
            kernel={"family": "exponential", "length_scale": 2, "variance": "300/N"},
            output={"mesh": "mesh.OBJ"}), ranks=2)
        self.assertIn("1 rows have no value", done.stderr)
        result = self.open()
        grid = result["grid"]
        nodes = np.indices(grid["mean"].shape).reshape(3, -1)[::-1].T
        cross = np.exp(-cdist(points, grid.attrs["origin"] + nodes * grid.attrs["spacing"]) / 2)
        system = np.pad(np.exp(-cdist(points, points) / 2) + 1e-3 * np.eye(300), (0, 1),
                        constant_values=1)
        system[-1, -1] = 0
        right = np.vstack([cross, np.ones(len(nodes))])
        weights = np.linalg.solve(system, right)
        std = np.sqrt(1 - (weights * right).sum(axis=0))
        assert_allclose(grid["std"][:].ravel(), std, rtol=0.02)
        self.assertLess(np.abs((grid["mean"][:].ravel() - values @ weights[:-1]) / std).max(), 0.02)

        lines = [line.split() for line in (self.folder / "mesh.OBJ").read_text().splitlines()]
        assert_array_equal(np.array([x[1:] for x in lines if x[0] == "v"], float),
                           result["mesh/vertices"])
        assert_array_equal(np.array([x[1:] for x in lines if x[0] == "f"], int) - 1,
                           result["mesh/triangles"])

    def test_the_papers_case_on_a_small_sample(self):
        config = yaml.safe_load((REPOSITORY / "config/paper/surface.yaml").read_text())
        config["points"].update(file=data_file("scans/igea.ply"), subsample={"count": 500})
        config.update(grid={"shape": [24, 24, 24]}, std=False)
        result = self.result(config, file="surface.h5", ranks=2)
        self.assertEqual(result["model"].attrs["points_used"], 1940)
        self.assertEqual([result["mesh"].attrs[name] for name in ("parts", "genus")], [1, 0])
        assert_allclose(result["model/kernel/0"].attrs["length_scale"],
                        np.ptp(result["points"][:], axis=0).max() / 6)

    def test_the_tree_and_the_basis_are_timed(self):
        timings = self.result(surface())["timings"].attrs
        self.assertGreater(timings["tree"], 0)
        self.assertGreater(timings["basis"], 0)
        self.assertLess(timings["tree"] + timings["basis"], timings["solve"] + timings["surface"])

    def test_a_given_sphere_is_used_and_checked(self):
        config = surface(constraints="enclosing", sphere={"center": [0.8, 0, 0], "radius": 0.4})
        self.assertIn("does not seem to lie inside", self.succeed(config).stderr)
        constraints = self.open()["constraints"]
        inner = constraints["points"][:][constraints["values"][:] == -1]
        assert_allclose(cdist(inner, [[0.8, 0, 0]]), 0.4)

    def test_a_grid_that_cuts_the_surface(self):
        done = self.succeed(surface(grid={"shape": [24, 24, 12], "lower": [-1.2, -1.2, 0]}))
        self.assertIn("the grid cuts the surface", done.stderr)
        assert_allclose(self.closed_volume(self.open()), 2 / 3 * np.pi, rtol=0.03)

    def test_mistakes_are_named(self):
        np.savetxt(self.folder / "flat.xyz", ball(50) * [1, 1, 0])
        corner = {"shape": [4, 4, 4], "lower": [0.9, 0.9, 0.9]}
        for keys, words in [({"points": {"file": "flat.xyz"}}, "span no volume"),
                            ({"points": {"generate": {"count": 99}}}, "in 3D"),
                            ({"grid": {"shape": [9, 9]}}, "three numbers"),
                            ({"grid": corner}, "holds no surface"),
                            ({"output": {"mesh": "mesh.stl"}}, ".ply or .obj"),
                            ({"sphere": {"center": [0, 0, 0], "radius": 1}}, "enclosing"),
                            ({"constraints": "values"}, "gives no values")]:
            with self.subTest(words):
                self.refuse(surface(**keys), 2, words)
        self.refuse(surface(grid={"shape": [20000] * 3}), 4, "memory")
