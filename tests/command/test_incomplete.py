"""The incomplete engine in a job, against dense algebra on the stored matrix."""

import numpy as np
import scipy.linalg
import yaml

from runner import CommandTest, data_file, matrix


def job(points, by=0.05, **compute):
    return {"task": "algebra", "points": points,
            "compression": {"vanishing_moments": 3, "threshold": 3e-4},
            "compute": {"K": {"op": "kernel"}, "A": {"op": "shift", "of": "K", "by": by},
                        **{name: {"of": "A", **step} for name, step in compute.items()}},
            "output": {"basis": True, "matrices": ["A", *filter(str.isupper, compute)]}}


INVERSE = {"op": "inverse", "method": "incomplete"}
SOLVE = {"op": "solve", "vector": {"generate": "ones"}}


class Incomplete(CommandTest):
    def assert_knows_its_distance(self, group, exact):
        found = matrix(group).tocoo()
        wanted = exact[found.row, found.col]
        distance = np.linalg.norm(found.data - wanted) / np.linalg.norm(wanted)
        self.assertLess(distance, 0.01)
        self.assertAlmostEqual(np.log(group.attrs["entry_error"] / distance), 0, delta=np.log(3))

    def test_every_op_on_any_number_of_ranks(self):
        config = job({"generate": {"count": 900}}, Z=INVERSE, y=SOLVE,
                     x={**SOLVE, "method": "incomplete", "tolerance": 1e-12},
                     d={"op": "logdet", "method": "incomplete", "tolerance": 0.01},
                     R={"op": "power", "exponent": 0.5, "method": "incomplete"},
                     L={"op": "log", "method": "incomplete"})
        first = None
        for ranks in 1, 2, 3:
            with self.result(config, ranks=ranks) as file:
                results, t = file["results"], matrix(file["basis"])
                a = matrix(results["A"]).toarray()
                values, vectors = scipy.linalg.eigh(a)
                for name, f in ("Z", np.reciprocal), ("R", np.sqrt), ("L", np.log):
                    self.assert_knows_its_distance(results[name], vectors * f(values) @ vectors.T)
                for name, tolerance in ("x", 1e-12), ("y", 1e-8):
                    residual = t.T @ (a @ (t @ results[name]["values"][:])) - 1
                    self.assertLessEqual(np.linalg.norm(residual) / 30, tolerance)
                    self.assertEqual(results[name].attrs["factorization_from"], "Z")
                logdet = results["d"].attrs
                self.assertLessEqual(logdet["error"], 0.01)
                self.assertAlmostEqual(logdet["value"], np.log(values).sum(), delta=logdet["error"])
                first = results["Z/data"][:] if first is None else first
                np.testing.assert_allclose(results["Z/data"], first, atol=1e-11, rtol=0)

    def test_a_scan(self):
        points = {"file": data_file("scans/igea.ply"), "subsample": {"count": 1500},
                  "normalize": True}
        results = self.result(job(points, Z=INVERSE), ranks=3)["results"]
        self.assert_knows_its_distance(results["Z"], np.linalg.inv(matrix(results["A"]).toarray()))

    def test_a_step_without_a_method_prefers_an_exact_factor(self):
        result = self.result(job({"generate": {"count": 100}}, Z=INVERSE, x=SOLVE,
                                 E={"op": "inverse", "method": "supernodal"}))
        self.assertEqual(yaml.safe_load(result.attrs["config"])["compute"]["x"]["method"],
                         "supernodal")
        self.assertNotIn("entry_error", result["results/E"].attrs)

    def test_refusals(self):
        points = {"generate": {"count": 300}}
        self.refuse(job(points, by=-1, Z=INVERSE), 3, "result Z", "broke down", "shift", ranks=3)
        self.refuse(job(points, x={**SOLVE, "method": "supernodal", "tolerance": 1e-3}), 2,
                    "tolerance")
        self.refuse(job(points, B={"op": "inverse", "method": "block", "engine": "incomplete"}), 2,
                    "exact engine")

    def test_it_is_recommended_only_where_an_exact_engine_is_slow_or_too_large(self):
        def check(count, dimension, method):
            config = job({"generate": {"count": count, "dimension": dimension}},
                         Z={"op": "inverse", "method": method})
            return self.samplet({**config, "compression": {}, "output": {}}, command="check")

        for count, dimension, method, advised in [
                (200000, 2, "supernodal", True), (3000, 2, "mumps", False),
                (200000, 1, "mumps", False), (200000, 2, "incomplete", False)]:
            done = check(count, dimension, method)
            self.assertEqual("`method: incomplete`" in done.stderr, advised, done.stderr)
        self.assert_failed(check(10**8, 3, "mumps"), 4, "result Z", "`method: incomplete`")
