"""Tolerances, kernel errors, sites and eigenpairs in a job, against dense algebra."""

import re

import numpy as np
import yaml
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from runner import REPOSITORY, CommandTest, matrix

SMOOTH = {"op": "kernel", "family": "matern", "smoothness": 1.5, "length_scale": 0.2}
ROUGH = {"op": "kernel", "family": "exponential", "length_scale": 0.3}


def job(count, compute, **keys):
    return {"task": "algebra", "points": {"generate": {"count": count}}, "compute": compute, **keys}


def smooth(points):
    r = np.sqrt(3) * cdist(points, points) / 0.2
    return (1 + r) * np.exp(-r)


def rough(a, b, lengths=0.3):
    return np.exp(-cdist(a / lengths, b / lengths))


def relative(found, exact):
    return norm(found - exact) / norm(exact)


def on_points(file, name):
    """Takes a stored matrix back to its points and sites."""
    group = file["results"][name]
    rows, columns = (
        matrix(file[group.attrs.get(key, "/points").removesuffix("points") + "basis"])
        for key in ("row_points", "column_points"))
    return rows.T @ (columns.T @ matrix(group).toarray().T).T


class Accuracy(CommandTest):
    def assert_within_three(self, reported, true):
        self.assertLess(abs(np.log(reported / true)), np.log(3), (reported, true))

    def test_solves_report_their_distance_and_can_be_exact(self):
        b = np.random.default_rng(1).normal(size=2000)
        np.savetxt(self.folder / "b.csv", b, header="b", comments="")
        solve = {"op": "solve", "of": "A", "vector": {"file": "b.csv", "column": "b"}}
        done = self.succeed(job(2000, {
            "K": SMOOTH, "A": {"op": "shift", "of": "K", "by": 1e-4}, "x": solve,
            "unchecked": {**solve, "check": False}, "ld": {"op": "logdet", "of": "A"},
            "y": {**solve, "exact": True}, "le": {"op": "logdet", "of": "A", "exact": True},
            "Z": {"op": "inverse", "of": "A", "method": "supernodal"}}), ranks=3)
        for words in "% off that of the uncompressed", "log-determinant is about", "use `solve`":
            self.assertEqual(done.stderr.count(words), 1, done.stderr)
        file = self.open()
        results, a = file["results"], smooth(file["points"][:]) + 1e-4 * np.eye(2000)
        x, logdet = np.linalg.solve(a, b), np.linalg.slogdet(a)[1]
        self.assert_within_three(results["x"].attrs["kernel_error"],
                                 relative(results["x/values"][:], x))
        self.assert_within_three(results["ld"].attrs["kernel_error"],
                                 abs(results["ld"].attrs["value"] - logdet))
        self.assertNotIn("kernel_error", results["unchecked"].attrs)
        self.assertLess(relative(results["y/values"][:], x), 1e-8)
        self.assertAlmostEqual(results["le"].attrs["value"], logdet, delta=1)

    def test_an_anisotropic_matrix_meets_its_tolerance_and_loads_again(self):
        kernel = {**ROUGH, "length_scale": [1, 0.01]}
        stored = {"matrices": ["K", "L"], "basis": True}
        first = self.result(job(900, {"K": kernel, "L": {**ROUGH, "length_scale": [2, 0.03]}},
                                compression={"tolerance": 1e-8}, output=stored), ranks=2)
        points = first["points"][:]
        for name, lengths in ("K", [1, 0.01]), ("L", [2, 0.03]):
            error = relative(on_points(first, name), rough(points, points, np.array(lengths)))
            self.assertTrue(3e-9 < error <= 1e-8, error)
        again = self.result(job(900, {"K": {"op": "load", "file": "result.h5"}, "L": ROUGH},
                                compression={"tolerance": 1e-8},
                                output={**stored, "file": "again.h5"}), file="again.h5", ranks=3)
        assert_allclose(on_points(again, "K"), on_points(first, "K"), atol=1e-13)
        self.assertLess(relative(on_points(again, "L"), rough(points, points)), 1e-8)

    def test_warnings_and_refusals_name_their_cause(self):
        coarse = job(500, {"K": {**ROUGH, "length_scale": 0.02}}, compression={"threshold": 0.01})
        self.assertIn("give the compression a tolerance", self.succeed(coarse).stderr)
        asked = self.succeed(coarse, "--set", "compression={tolerance: 0.01}")
        self.assertNotIn("warning", asked.stderr)
        self.refuse(coarse, 3, "does not meet", arguments=["--set", "compression.tolerance=1e-6"])
        self.refuse(job(50, {"K": ROUGH, "P": {"op": "multiply", "of": ["K", "K"]},
                             "d": {"op": "logdet", "of": "P", "exact": True}}), 2, "'P'", "kernels")
        (self.folder / "twice.csv").write_text("x,y\n0,0\n1,0\n0,1\n1,0\n")
        self.refuse({**job(0, {"K": ROUGH, "d": {"op": "logdet", "of": "K"}}),
                     "points": {"file": "twice.csv"}}, 3, "point 4 repeats point 2", ranks=2)

    def test_weights_diagonals_traces_and_eigenpairs(self):
        compute = {
            "K": ROUGH, "A": {"op": "shift", "of": "K", "by": 1e-4},
            "w": {"op": "apply", "of": "A", "vector": {"generate": "normal"}},
            "u": {"op": "solve", "of": "A", "vector": "w"},
            "W": {"op": "scale", "of": "K", "by": "u"},
            "e": {"op": "eigenpairs", "of": "W", "count": 7},
            "Z": {"op": "inverse", "of": "A", "method": "supernodal"},
            "d": {"op": "diagonal", "of": "Z"}, "t": {"op": "trace", "of": ["Z", "K"]},
            "tw": {"op": "trace", "of": "W"}}
        done = self.samplet(job(800, compute, output={"matrices": ["K"], "basis": True}), ranks=3)
        if "need SLEPc" in done.stderr:
            self.skipTest("this build has no SLEPc")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertNotIn("warning", done.stderr)
        file = self.open()
        results, k = file["results"], on_points(file, "K")
        weights, inverse = results["u/values"][:], np.linalg.inv(k + 1e-4 * np.eye(800))
        weighted = weights[:, None] * k * weights
        values, vectors = results["e/values"][:], results["e/vectors"][:]
        assert_allclose(values, np.linalg.eigvalsh(weighted)[:-8:-1], rtol=1e-10)
        self.assertLess(relative(weighted @ vectors, vectors * values), 1e-10)
        assert_allclose(results["d/values"][:], np.diag(inverse), rtol=1e-8)
        assert_allclose([results[name].attrs["value"] for name in ("t", "tw")],
                        [(inverse * k).sum(), np.trace(weighted)], rtol=1e-8)
        compute["S"] = {"op": "shift", "of": "W", "by": 1}
        self.assertIn("weights are too rough", self.succeed(job(800, compute)).stderr)

    def test_the_shipped_posterior_covariance_is_that_of_dense_kriging(self):
        config = yaml.safe_load((REPOSITORY / "config/posterior.yaml").read_text())
        config["output"] = {"matrices": ["covariance"], "basis": True}
        self.assertNotIn("warning", self.succeed(config, ranks=2).stderr)
        file = self.open()
        results, x, z = file["results"], file["points"][:], file["sites/Kzx/points"][:]
        gain = np.linalg.solve(rough(x, x) + 0.1 * np.eye(len(x)), rough(x, z)).T
        exact = rough(z, z) - gain @ rough(x, z)
        self.assertLess(relative(results["mean/values"][:], gain @ results["y/values"][:]), 1e-5)
        assert_allclose(results["variance/values"][:], np.diag(exact), rtol=0.01)
        self.assert_within_three(results["covariance"].attrs["kernel_error"],
                                 relative(on_points(file, "covariance"), exact))

    def test_sites_follow_the_points_and_load_with_their_matrix(self):
        random = np.random.default_rng(1)
        x, z = 100 + 50 * random.random((300, 2)), 90 + 80 * random.random((450, 2))
        for name, table in ("x", x), ("z", z):
            np.savetxt(self.folder / f"{name}.csv", table, delimiter=",")
        points = {"points": {"file": "x.csv", "normalize": True}}
        compute = {"R": {**ROUGH, "rows": {"file": "z.csv", "vanishing_moments": 3}},
                   "Q": {"op": "transpose", "of": "R"}}
        self.succeed({**job(0, compute, output={"matrices": ["R", "Q"]}), **points}, ranks=2)
        loads = {name: {"op": "load", "file": "result.h5"} for name in "QR"}
        file = self.result({**job(0, {
            **loads, "G": {"op": "multiply", "of": ["Q", "R"]},
            "v": {"op": "apply", "of": "Q", "vector": {"generate": "ones"}},
            "t": {"op": "trace", "of": ["R", "Q"]}},
            output={"file": "again.h5", "matrices": ["G"], "basis": True}), **points},
            file="again.h5", ranks=3)
        exact = rough(z, x, 0.3 * np.ptp(x, axis=0).max())
        self.assertLess(relative(on_points(file, "G"), exact.T @ exact), 1e-4)
        assert_allclose(file["results/v/values"][:], exact.sum(0), rtol=1e-4)
        assert_allclose(file["results/t"].attrs["value"], (exact**2).sum(), rtol=1e-5)

        for entry, words in [({"op": "inverse", "of": "R"}, "is rectangular"),
                             ({"op": "multiply", "of": ["R", "R"]}, "the 450 sites of R"),
                             ({"op": "add", "of": ["R", "Q"]}, "different points or sites"),
                             ({**ROUGH, "pattern": "R"}, "other points or sites"),
                             ({**ROUGH, "rows": {"generate": {"count": 5, "dimension": 3}}},
                              "3 coordinates")]:
            self.refuse({**job(0, {**compute, "bad": entry}), **points}, 2, words, command="check")

    def test_the_jobs_of_the_manual_run_without_a_warning(self):
        for page in "accuracy", "operators":
            text = (REPOSITORY / f"docs/{page}.md").read_text(encoding="utf-8")
            (block,) = re.findall(r"```yaml\n(.*?)```", text, re.S)
            self.assertNotIn("warning", self.succeed(block).stderr)
