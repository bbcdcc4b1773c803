"""Public scans at full size, with standard deviations."""

import numpy as np
import yaml
from scipy.spatial import cKDTree

from runner import REPOSITORY, CommandTest, data_file, large


@large
class LargeSurface(CommandTest):
    patience = 1800

    def with_defaults(self, scan):
        return self.result({"task": "surface", "points": {"file": data_file(f"scans/{scan}")}},
                           ranks=2)

    def assert_one_closed_part(self, result, genus):
        triangles = result["mesh/triangles"][:]
        edges = set(zip(triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()))
        self.assertEqual(len(edges), triangles.size)
        self.assertEqual(edges, {(b, a) for a, b in edges})
        self.assertEqual(len(result["mesh/vertices"]) - len(triangles) // 2, 2 - 2 * genus)
        self.assertEqual(result["mesh"].attrs["parts"], 1)
        self.assertGreaterEqual(result["mesh"].attrs["scan_within_one_cell"], 0.99)

    def test_spot(self):
        self.assert_one_closed_part(self.with_defaults("spot_triangulated.obj"), 0)

    def test_kitten(self):
        self.assert_one_closed_part(self.with_defaults("kitten.xyz"), 1)

    def test_rocker_arm(self):
        self.assert_one_closed_part(self.with_defaults("rocker-arm.obj"), 1)

    def test_horse(self):
        self.assert_one_closed_part(self.with_defaults("horse.ply"), 0)

    def test_bunny(self):
        self.assert_one_closed_part(self.with_defaults("bun_zipper.ply"), 0)

    def test_the_side_that_was_not_scanned_is_uncertain(self):
        result = self.with_defaults("bun000.ply")
        distance, _ = cKDTree(result["points"]).query(result["mesh/vertices"])
        cells, std = distance / result["grid"].attrs["spacing"].mean(), result["mesh/std"][:]
        self.assertGreater(np.median(std[cells > 3]), 3 * np.median(std[cells < 1]))

    def test_the_papers_size(self):
        config = yaml.safe_load((REPOSITORY / "config/paper/surface.yaml").read_text())
        config["points"]["file"] = data_file("scans/igea.ply")
        self.assert_one_closed_part(self.result(config, file="surface.h5", ranks=2), 0)
