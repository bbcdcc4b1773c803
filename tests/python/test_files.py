import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import samplet
from reference import ball, exponential
from runner import CommandTest


class Files(CommandTest):

    def test_a_table(self):
        path = self.folder / "a.csv"
        path.write_text("x;y;depth;soil;day\n1,5;2;-9;clay;1970-01-03\n"
                        "3;4;5;;1970-01-01\n6;1;2;sand;1970-01-01\n")
        data = samplet.read_points(path, fields=["depth", "soil"], time="day", missing=[-9])
        assert_array_equal(data.points, [[1.5, 2], [3, 4], [6, 1]])
        assert_array_equal(data.fields["depth"], [np.nan, 5, 2])
        self.assertEqual(list(data.fields["soil"]), ["clay", None, "sand"])
        assert_array_equal(data.fields["day"], [2, 0, 0])
        with self.assertRaisesRegex(samplet.InputError, "no column 'height'"):
            samplet.read_points(path, fields="height")

    def test_points_in_and_a_mesh_out(self):
        points = np.vstack([ball(400), [np.nan, 0, 0], [5, 5, 5]])
        surface = samplet.reconstruct_surface(points, shape=(20, 21, 22))
        assert_allclose(np.linalg.norm(surface.vertices, axis=1), 1, atol=0.03)
        self.assertEqual((surface.genus, list(surface.strays), surface.grid_std.shape),
                         (0, [400, 401], (22, 21, 20)))
        surface.write(self.folder / "mesh.ply")
        data = samplet.read_points(self.folder / "mesh.ply", fields="std", normals=True)
        assert_array_equal(data.fields["std"], surface.std)
        assert_allclose(data.normals, surface.vertices, atol=0.25)

    def test_a_stored_matrix(self):
        self.succeed({"task": "algebra", "points": {"generate": {"count": 80}},
                      "compute": {"K": {"op": "kernel"}},
                      "output": {"matrices": ["K"], "basis": True}})
        result = samplet.load_result(self.folder / "result.h5")
        transform, points = result["basis"]["matrix"], result["points"]
        assert_allclose((transform.T @ result["results"]["K"]["matrix"] @ transform).toarray(),
                        exponential(points, points), atol=1e-4)
        with self.assertRaisesRegex(samplet.InputError, "config.yaml"):
            samplet.load_result(self.folder / "config.yaml")
