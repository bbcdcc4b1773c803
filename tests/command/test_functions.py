"""The ops power, log, exp and block inversion, and the paper's experiments."""

import os
import subprocess
import sys

import numpy as np
import scipy.linalg

from runner import COMMAND, ENVIRONMENT, REPOSITORY, CommandTest, data_file, matrix

FUNCTIONS = {
    "root": ({"op": "power", "exponent": 0.5}, np.sqrt),
    "inverse_root": ({"op": "power", "exponent": -0.5}, lambda x: x ** -0.5),
    "power": ({"op": "power", "exponent": -0.3}, lambda x: x ** -0.3),
    "log": ({"op": "log"}, np.log),
    "exp": ({"op": "exp"}, np.exp),
    "block": ({"op": "inverse", "method": "block", "levels": 2}, np.reciprocal),
}


def case(count, shift=1e-3, **compute):
    compute = {"K": {"op": "kernel", "family": "exponential", "variance": "1/N"},
               "A": {"op": "shift", "of": "K", "by": shift}, **compute}
    return {"task": "algebra", "points": {"generate": {"count": count}}, "compute": compute,
            "output": {"matrices": list(compute)}}


def typical_estimate(m):
    """What |M X| / |X| comes to for many columns of numbers from U[0, 1]."""
    return np.sqrt((np.sum(m ** 2) / 4 + 3 * np.sum(m.sum(axis=1) ** 2) / 4) / len(m))


class Functions(CommandTest):
    def test_against_the_eigendecomposition(self):
        # Set it to a few thousand for a longer check.
        count = int(os.environ.get("SAMPLET_FUNCTION_POINTS", "900"))
        config = case(count, **{name: {**entry, "of": "A"}
                                for name, (entry, _) in FUNCTIONS.items()})
        exact = {}
        for ranks in 1, 2, 3:
            with self.result(config, ranks=ranks) as file:
                results = file["results"]
                a = matrix(results["A"]).toarray()
                if not exact:
                    values, vectors = np.linalg.eigh(a)
                    exact = {name: (vectors * f(values)) @ vectors.T
                             for name, (_, f) in FUNCTIONS.items()}
                for name in FUNCTIONS:
                    found = matrix(results[name]).tocoo()
                    expected = exact[name][found.row, found.col]
                    error = np.linalg.norm(found.data - expected) / np.linalg.norm(expected)
                    print(f"{name} on {ranks} ranks: {error:.1e}")
                    self.assertLess(error, 1e-2 if name == "block" else 2e-8, name)
                    self.assertEqual(found.nnz, results["A"].attrs["nonzeros"])

                    dense = found.toarray()
                    residual = (dense @ dense - a if name == "root"
                                else dense @ a - np.eye(count) if name == "block"
                                else dense - exact[name])
                    ratio = results[name].attrs["error"] / typical_estimate(residual)
                    self.assertTrue(0.6 < ratio < 1.6, f"{name}: {ratio}")

    def test_options_and_unsymmetric_operands(self):
        results = self.result(case(
            400, U={"op": "perturb", "of": "K", "amount": 0.5},
            few={"op": "power", "of": "A", "exponent": 0.5, "nodes": 3, "method": "mumps"},
            loose={"op": "log", "of": "A", "tolerance": 1e-3, "pattern": "a-priori"},
            short={"op": "exp", "of": "U", "terms": 3},
            cube={"op": "power", "of": "U", "exponent": 3}))["results"]
        self.assertEqual(results["few"].attrs["nodes"], 3)
        self.assertTrue(1e-5 < results["loose"].attrs["rule_error"] <= 1e-3)
        self.assertGreater(results["loose"].attrs["nonzeros"], results["A"].attrs["nonzeros"])
        self.assertEqual(results["short"].attrs["terms"], 3)
        u = matrix(results["U"]).toarray()
        for name, exact in ("short", scipy.linalg.expm(u)), ("cube", u @ u @ u):
            residual = matrix(results[name]).toarray() - exact
            ratio = results[name].attrs["error"] / typical_estimate(residual)
            self.assertTrue(0.6 < ratio < 1.6, f"{name}: {ratio}")

    def test_a_matrix_outside_the_domain_is_named(self):
        self.refuse(case(200, -0.01, R={"op": "power", "of": "A", "exponent": 0.5}),
                    3, "result R", "not positive definite", ranks=2)
        self.refuse(case(200, U={"op": "perturb", "of": "A", "amount": 0.1},
                         L={"op": "log", "of": "U"}), 3, "result L", "not symmetric")
        self.refuse(case(200, 800, E={"op": "exp", "of": "A"}), 3, "result E", "overflows")
        self.refuse(case(200, L={"op": "log", "of": "A", "nodes": 2, "tolerance": 1e-8}),
                    3, "result L", "more nodes")

    def test_bad_keys(self):
        self.refuse(case(200, R={"op": "power", "of": "A"}), 2, "exponent")
        self.refuse(case(200, R={"op": "log", "of": "A", "nodes": 0}), 2, "nodes")
        self.refuse(case(200, R={"op": "exp", "of": "A", "tolerance": 2}), 2, "tolerance")
        self.refuse(case(200, R={"op": "inverse", "of": "A", "levels": 1}), 2, "levels")


class Experiments(CommandTest):
    def test_errors_on_a_scan(self):
        config = case(0, 1e-4, E={"op": "exp", "of": "K"},
                      R={"op": "power", "of": "A", "exponent": 0.5, "nodes": 7})
        config["compute"]["K"]["length_scale"] = 0.5
        config["points"] = {"file": data_file("scans/igea.ply"), "normalize": True,
                            "subsample": {"count": 2500, "seed": 1}}
        results = self.result({**config, "output": {}}, ranks=2)["results"]
        self.assertLess(results["R"].attrs["error"], 2e-5)
        self.assertLess(results["E"].attrs["error"], 5e-9)

    def test_the_larger_sizes_are_valid(self):
        for config in sorted(REPOSITORY.glob("config/paper/[fw]*/*.yaml")):
            self.succeed(config, "--set", "check_memory=false", command="check")

    def test_the_script_runs_and_draws(self):
        def script(*arguments):
            done = subprocess.run(
                [sys.executable, REPOSITORY / "scripts/paper_experiments.py", "--samplet", COMMAND,
                 "--output", self.folder, *arguments],
                env={**os.environ, **ENVIRONMENT}, capture_output=True, text=True, check=False)
            self.assertEqual(done.returncode, 0, done.stderr)

        script("--run-only", "--only", "square-root", "exponential",
               "--set", "points.subsample.count=300", "--set", "points.generate.count=300")
        script("--only", "multiplication", "inversion", "block-inversion", "pattern",
               "--set", "points.generate.count=400")
        for name in "multiplication", "inversion", "pattern":
            self.assertGreater((self.folder / f"{name}.png").stat().st_size, 5000)
        tables = (self.folder / "tables.md").read_text()
        self.assertRegex(tables,
                         r"\| 3D, thresholded, shift 1e-6 \| \d\.\de-?\d+ / \d\.\de-?\d+ \|")
        self.assertRegex(tables, r"\| a priori \| \d\.\de-1\d \|")
