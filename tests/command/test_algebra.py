"""The algebra task and the result file, against dense algebra."""

import re

import numpy as np
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from runner import REPOSITORY, CommandTest, matrix, needs_true_memory

EVERY_OP = """
task: algebra
points: {file: sites.csv, columns: [lon, lat]}
compression: {vanishing_moments: 3, threshold: 1e-4}
compute:
  K:    {op: kernel, family: exponential, variance: 1/N}
  Kp:   {op: perturb, of: K, amount: 0.1}
  W:    {op: kernel, family: exponential, variance: 1/N, pattern: a-priori}
  S:    {op: add, of: [K, Kp, W], weights: [1, -2, 0.5]}
  cut:  {op: add, of: [W], pattern: K}
  Wp:   {op: perturb, of: W, amount: 0, pattern: K}
  P:    {op: multiply, of: [K, Kp]}
  Pw:   {op: multiply, of: [K, Kp], pattern: W}
  A:    {op: shift, of: K, by: 1e-3}
  ld:   {op: logdet, of: A}
  x:    {op: solve, of: A, vector: {file: sites.csv, column: value}}
  Ainv: {op: inverse, of: A}
  wide: {op: inverse, of: A, method: supernodal, pattern: a-priori}
  ld2:  {op: logdet, of: A, method: supernodal}
  y:    {op: apply, of: Ainv, vector: x}
  r:    {op: apply, of: K, vector: {generate: normal, seed: 3}}
output:
  matrices: [K, Kp, W, S, cut, P, Pw, A, Ainv, wide]
  basis: true
"""


def small(count=300, **compute):
    return {"task": "algebra", "points": {"generate": {"count": count}},
            "compute": {"K": {"op": "kernel", "variance": "1/N"}, **compute}}


class Algebra(CommandTest):
    def write_sites(self, count):
        table = np.random.default_rng(1).random((count, 3))
        np.savetxt(self.folder / "sites.csv", table, delimiter=",", header="lon,lat,value",
                   comments="")
        return table[:, :2], table[:, 2]

    def assert_on_pattern(self, group, exact, tolerance):
        stored = matrix(group).tocoo()
        self.assertEqual(stored.nnz, group.attrs["nonzeros"])
        assert_allclose(stored.data, exact[stored.row, stored.col], rtol=0,
                        atol=tolerance * abs(exact).max())

    def assert_estimates(self, group, difference):
        probes = np.random.default_rng(2).random((len(difference), 200))
        expected = np.linalg.norm(difference @ probes) / np.linalg.norm(probes)
        assert_allclose(group.attrs["error"], expected, rtol=0.3)

    def check_every_op(self, file, points, values):
        n = len(points)
        results = file["results"]
        dense = {name: matrix(group).toarray()
                 for name, group in results.items() if "data" in group}
        self.assertNotIn("Wp", dense)
        assert_array_equal(file["points"], points)
        basis = matrix(file["basis"]).toarray()
        assert_allclose(basis @ basis.T, np.eye(n), atol=1e-12)

        exact = basis @ np.exp(-cdist(points, points)) @ basis.T / n
        error = np.linalg.norm(dense["K"] - exact) / np.linalg.norm(exact)
        self.assertLess(error, 1e-4)
        assert_allclose(results["K"].attrs["error"], error, rtol=0.5)
        self.assertLess(results["W"].attrs["error"], results["K"].attrs["error"])
        self.assertLess(results["K"].attrs["nonzeros"], results["W"].attrs["nonzeros"])

        factors = matrix(results["Kp"]).data / matrix(results["K"]).data
        assert_allclose([factors.min(), factors.mean(), factors.max()], [1, 1.05, 1.1], atol=2e-3)
        product = dense["K"] @ dense["Kp"]
        shifted = dense["K"] + 1e-3 * np.eye(n)
        inverse = np.linalg.inv(shifted)
        for name, pattern, expected, tolerance in [
                ("S", "W", dense["K"] - 2 * dense["Kp"] + 0.5 * dense["W"], 1e-14),
                ("cut", "K", dense["W"], 1e-15), ("P", "K", product, 1e-14),
                ("Pw", "W", product, 1e-14), ("A", "K", shifted, 1e-15),
                ("Ainv", "K", inverse, 1e-9), ("wide", "W", inverse, 1e-9)]:
            self.assert_on_pattern(results[name], expected, tolerance)
            assert_array_equal(results[name]["indices"], results[pattern]["indices"])

        self.assert_estimates(results["P"], product - dense["P"])
        self.assert_estimates(results["Ainv"], dense["Ainv"] @ shifted - np.eye(n))
        self.assert_estimates(results["cut"], dense["W"] - dense["cut"])
        self.assert_estimates(results["Wp"], dense["W"] - dense["cut"])
        self.assertLess(max(results[name].attrs["error"] for name in ("S", "A", "Kp")), 1e-14)

        for name in ("ld", "ld2"):
            assert_allclose(results[name].attrs["value"], np.linalg.slogdet(shifted)[1], rtol=1e-11)
        x = basis.T @ inverse @ basis @ values
        assert_allclose(results["x/values"], x, atol=1e-9 * abs(x).max())
        y = basis.T @ dense["Ainv"] @ basis @ x
        assert_allclose(results["y/values"], y, atol=1e-9 * abs(y).max())
        self.assertEqual([results[name].attrs["factorization_from"]
                          for name in ("x", "Ainv", "wide", "ld2")], ["ld", "ld", "wide", "wide"])

    def check_records(self, file, ranks):
        self.assertEqual((file.attrs["format_version"], file.attrs["ranks"]), (1, ranks))
        self.assertEqual(file["results/K/indptr"].dtype, np.int64)
        self.assertLessEqual({"read", "tree", "basis", "write"}, set(file["timings"].attrs))
        self.assertEqual(file["ranks"].attrs["peak_memory_bytes"].sum(),
                         file.attrs["peak_memory_bytes"])
        work = file["results/K"].attrs
        self.assertEqual(work["flops"].shape, (ranks,))
        self.assertGreater(work["kernel_evaluations"].min(), 0)
        for count in "bytes_sent", "messages_sent":
            self.assertEqual(work[count].sum() > 0, ranks > 1)
        self.assertEqual(file["results/A"].attrs["kernel_evaluations"].sum(), 0)
        config = yaml.safe_load(file.attrs["config"])
        self.assertEqual(config["compression"],
                         {"vanishing_moments": 3, "threshold": 1e-4, "eta": 1.25})
        self.assertEqual(config["compute"]["Kp"]["seed"], 1)
        self.assertEqual(config["compute"]["ld"]["method"], "mumps")

    def test_every_op_agrees_with_dense_algebra_on_any_number_of_ranks(self):
        points, values = self.write_sites(700)
        config, files = EVERY_OP, []
        for ranks in (1, 2, 3):
            with self.subTest(ranks=ranks):
                file = self.result(config, "--set", f"output.file={ranks}.h5", ranks=ranks,
                                   file=f"{ranks}.h5")
                files.append(file)
                self.check_every_op(file, points, values)
                self.check_records(file, ranks)
                assert_allclose(file["results/r/values"], files[0]["results/r/values"], atol=1e-14)
                assert_allclose(file["results/P"].attrs["error"],
                                files[0]["results/P"].attrs["error"], rtol=1e-6)
                config = file.attrs["config"]  # What is recorded must run again.

    def test_a_vector_follows_the_subsample_of_normalised_points(self):
        points, values = self.write_sites(200)
        config = small(zero={"op": "add", "of": "K", "weights": 0},
                       I={"op": "shift", "of": "zero", "by": 1},
                       y={"op": "apply", "of": "I", "vector": {"file": "sites.csv", "column": 3}})
        config["points"] = {"file": "sites.csv", "columns": [1, 2], "subsample": {"count": 50},
                            "normalize": True}
        file = self.result(config, ranks=3)
        chosen = points[abs(values[:, None] - file["results/y/values"][:]).argmin(axis=0)]
        centre = (chosen.min(axis=0) + chosen.max(axis=0)) / 2
        assert_allclose(file["points"], (chosen - centre) / np.ptp(chosen, axis=0).max(),
                        atol=1e-14)

    def test_more_ranks_than_points(self):
        config = small(2, inverse={"op": "inverse", "of": "K"})
        file = self.result({**config, "output": {"matrices": "inverse", "basis": True}}, ranks=3)
        basis = matrix(file["basis"])
        kernel = np.exp(-cdist(file["points"], file["points"])) / 2
        assert_allclose((basis.T @ matrix(file["results/inverse"]) @ basis).toarray(),
                        np.linalg.inv(kernel), rtol=1e-12)

    def test_a_bad_vector_is_refused(self):
        config = small(3, y={"op": "apply", "of": "K", "vector": {"file": "y.csv", "column": "y"}})
        (self.folder / "y.csv").write_text("y\n1\n2\n")
        self.refuse(config, 2, "2 rows", "3 points")
        (self.folder / "y.csv").write_text("y\n1\n2\nNA\n")
        self.refuse(config, 2, "y.csv, line 4", ranks=2)

    def test_numerical_failures_name_the_result(self):
        self.refuse(small(A={"op": "shift", "of": "K", "by": -0.01}, d={"op": "logdet", "of": "A"}),
                    3, "result d", "positive definite", ranks=3)
        self.refuse(small(A={"op": "perturb", "of": "K"}, B={"op": "inverse", "of": "A"}),
                    3, "result B", "symmetric")
        self.refuse(small(A={"op": "add", "of": "K", "weights": 1e300},
                          x={"op": "apply", "of": "A", "vector": {"generate": "ones"}},
                          y={"op": "apply", "of": "A", "vector": "x"}), 3, "result y", "finite")
        self.assertFalse((self.folder / "result.h5").exists())

    @needs_true_memory
    def test_results_are_freed_after_their_last_use(self):
        chain = {f"K{i}": {"op": "shift", "of": f"K{i - 1}" if i else "K", "by": 1}
                 for i in range(20)}
        results = self.result(small(3000, **chain))["results"]
        early, late = (results[name].attrs["peak_memory_bytes"][0] for name in ("K1", "K19"))
        self.assertLess(late - early, 4 * 8 * results["K"].attrs["nonzeros"])

    def test_the_log_points_to_the_faster_engine_once(self):
        config = small(5001, A={"op": "shift", "of": "K", "by": 1}, B={"op": "inverse", "of": "A"})
        config["points"]["generate"]["dimension"] = 1
        done = self.succeed(config, ranks=2)
        self.assertEqual(done.stderr.count("method: supernodal"), 1)
        self.assertRegex(done.stdout, r"\nB +inverse +\d+ ")
        done = self.succeed(config, "--set", "compute.B.method=supernodal")
        self.assertNotIn("method: supernodal", done.stderr)

    @needs_true_memory
    def test_check_counts_what_the_ranks_cannot_share(self):
        config = {"task": "algebra", "points": {"generate": {"count": 10**8, "dimension": 2}},
                  "compute": {"K": {"op": "kernel"},
                              "d": {"op": "logdet", "of": "K", "method": "supernodal"}}}
        for ranks in 1024, 16384:
            text = self.succeed(config, "--ranks", ranks, command="check").stdout
            self.assertGreater(float(re.search(r"\nmemory per rank +([\d.]+) GB", text)[1]), 4)
        self.refuse(config, 4, "result d", "exponent", command="check",
                    arguments=["--ranks", 1024, "--set", "compute.d.method=mumps"])

    def test_check_forecasts_the_memory_and_writes_nothing(self):
        def forecast(*arguments):
            text = self.succeed(config, *arguments, command="check").stdout
            number, unit = re.search(r"\nmemory per rank +([\d.]+) (\w)B", text).groups()
            return float(number) * {"M": 1e6, "G": 1e9, "T": 1e12}[unit]

        config = small(10000)
        expected = forecast()
        self.assertEqual([path.name for path in self.folder.iterdir()], ["config.yaml"])
        self.assertLess(abs(np.log(self.result(config).attrs["peak_memory_bytes"] / expected)),
                        np.log(1.5))
        large = ("--set", "points.generate.count=1e8", "--ranks")
        assert_allclose(forecast(*large, 256) / forecast(*large, 1024), 4, rtol=0.25)

    def test_an_index_overflow_is_foreseen(self):
        if "sizeof(PetscInt) 8" in self.succeed(small(2), "--", "-log_view").stdout:
            self.skipTest("this PETSc has 64-bit indices")
        self.refuse(small(10**8), 4, "more ranks", "64-bit", command="check", arguments=["-n", 2])

    def test_the_shipped_algebra_examples_are_valid(self):
        examples = [path for path in (REPOSITORY / "config").glob("*.yaml")
                    if yaml.safe_load(path.read_text())["task"] == "algebra"]
        self.assertGreater(len(examples), 1)
        for path in examples:
            with self.subTest(path.name):
                self.succeed(path, "--ranks", 2, "--set", f"output.file={self.folder}/result.h5",
                             command="check")


class MultilevelTest(CommandTest):
    def test_solve_and_logdet_agree_with_the_factorisation(self):
        solve = {"op": "solve", "of": "A", "vector": {"generate": "normal", "seed": 3}}
        config = small(2500, A={"op": "shift", "of": "K", "by": 1e-4},
                       x=solve, d={"op": "logdet", "of": "A"},
                       y={**solve, "method": "multilevel"},
                       e={"op": "logdet", "of": "A", "method": "multilevel", "tolerance": 0.1})
        results = self.result(config, ranks=2)["results"]
        exact = results["x/values"][:]
        assert_allclose(results["y/values"], exact, atol=1e-6 * np.abs(exact).max())
        self.assertLessEqual(results["y"].attrs["residual"], 1e-8)
        self.assertLessEqual(results["e"].attrs["error"], 0.1)
        self.assertAlmostEqual(results["e"].attrs["value"], results["d"].attrs["value"],
                               delta=results["e"].attrs["error"])

    def test_only_solve_and_logdet_have_it(self):
        self.refuse(small(B={"op": "inverse", "of": "K", "method": "multilevel"}), 2, "method")
        self.refuse(small(d={"op": "logdet", "of": "K", "tolerance": 1}), 2, "tolerance")
