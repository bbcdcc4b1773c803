"""Sweeps that resume, and matrices that one run hands to the next."""

import shutil

import h5py
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from runner import CommandTest, matrix

SWEEP = """
task: algebra
points: {file: sites.xyz, subsample: {count: 1}}
compression: {threshold: 0}
compute:
  K: {op: kernel}
  A: {op: shift, of: K, by: 0}
  d: {op: logdet, of: A}
sweep:
  points.subsample.count: [20, 30]
  compute.A.by: [1e-2, 1]
"""


class Sweep(CommandTest):
    def setUp(self):
        super().setUp()
        self.write_sites(1)

    def write_sites(self, seed):
        np.savetxt(self.folder / "sites.xyz", np.random.default_rng(seed).random((40, 3)))

    def saved(self):
        return {path.name: path.stat().st_mtime_ns for path in self.folder.glob("result.*.h5")}

    def computed(self, *arguments, **options):
        before = self.saved()
        self.succeed(SWEEP, *arguments, **options)
        return sorted(name for name, time in self.saved().items() if before.get(name) != time)

    def test_each_case_has_its_own_values(self):
        cases = self.result(SWEEP, ranks=3)["cases"].values()
        swept = [(case["sweep"].attrs["points.subsample.count"],
                  case["sweep"].attrs["compute.A.by"]) for case in cases]
        self.assertEqual(swept, [(20, 0.01), (20, 1), (30, 0.01), (30, 1)])
        for case, (count, by) in zip(cases, swept):
            exact = np.exp(-cdist(case["points"], case["points"])) + by * np.eye(int(count))
            assert_allclose(case["results/d"].attrs["value"], np.linalg.slogdet(exact)[1], 1e-10)

    def test_a_restart_computes_only_what_has_changed(self):
        self.assertEqual(len(self.computed()), 4)
        self.write_sites(1)
        self.assertEqual(self.computed("--set", "compression.eta=1.25", ranks=2), [])
        (self.folder / "result.count=20,by=1.h5").write_text("damaged")
        self.assertEqual(self.computed("--set", "sweep.compute.A.by=[1, 2]"),
                         ["result.count=20,by=1.h5", "result.count=20,by=2.h5",
                          "result.count=30,by=2.h5"])
        self.write_sites(2)
        self.assertEqual(len(self.computed()), 4)
        self.assertEqual(self.computed("--set", "compression.eta=2", "--set", "compute.A.by=1"),
                         ["result.count=20,by=1.h5", "result.count=30,by=1.h5"])

    def test_a_list_of_maps_and_any_kind_of_value(self):
        sweep = ("sweep=[{compute.K.length_scale: [[1, 2, 3], 2]},"
                 " {compute.A.pattern: [~, a-priori], points.file: ./sites.xyz}]")
        cases = self.result(SWEEP, "--set", sweep)["cases"].values()
        self.assertEqual([list(case["sweep"].attrs.values()) for case in cases],
                         [["[1, 2, 3]"], [2], ["~", "./sites.xyz"], ["a-priori", "./sites.xyz"]])

    def test_a_numerical_failure_spares_the_other_cases(self):
        self.refuse(SWEEP, 3, "2 of 4 cases", "by=-1", "positive definite", ranks=3,
                    arguments=["--set", "sweep.compute.A.by=[-1, 1]"])
        self.assertEqual(sorted(self.saved()),
                         ["result.count=20,by=1.h5", "result.count=30,by=1.h5"])
        self.assertFalse((self.folder / "result.h5").exists())

    def test_all_cases_are_checked_before_the_first_runs(self):
        self.refuse(SWEEP.replace("[1e-2, 1]", "[1, one]"), 2, "line 11", "'one'")
        self.refuse(SWEEP + "  compression.etta: [1]\n", 2, "line 12", "'eta'")
        self.refuse(SWEEP + "  points.file: [sites.xyz, absent.xyz]\n", 2, "absent.xyz")
        self.assertEqual(self.saved(), {})


STORE = """
task: algebra
points: {generate: {count: 500}}
compression: {vanishing_moments: 2, threshold: 1e-3}
compute:
  K:  {op: kernel}
  A:  {op: shift, of: K, by: 1}
  Kp: {op: perturb, of: K}
  d:  {op: logdet, of: A}
output: {file: stored.h5, matrices: [A, Kp]}
"""

LOAD = """
task: algebra
points: {generate: {count: 500}}
compression: {vanishing_moments: 2}
compute:
  A: {op: load, file: stored.h5}
  B: {op: load, file: stored.h5, name: Kp}
  d: {op: logdet, of: A}
output: {matrices: [A, B]}
"""


class Load(CommandTest):
    def test_on_another_number_of_ranks(self):
        stored = self.result(STORE, ranks=2, file="stored.h5")["results"]
        for ranks in (1, 3):
            loaded = self.result(LOAD, ranks=ranks)["results"]
            for here, there in (("A", "A"), ("B", "Kp")):
                assert_array_equal(matrix(loaded[here]).toarray(), matrix(stored[there]).toarray())
            assert_allclose(loaded["d"].attrs["value"], stored["d"].attrs["value"], rtol=1e-12)

    def test_refuses_what_belongs_elsewhere(self):
        self.succeed(STORE)
        for setting, words in [("points.generate.seed=2", "other points"),
                               ("points.generate.count=501", "other points"),
                               ("compression.vanishing_moments=3", "another basis"),
                               ("compute.B.name=K", "output.matrices"),
                               ("compute.B.name=Q", "no result 'Q'"),
                               ("compute.B.file=config.yaml", "as a result file")]:
            with self.subTest(setting):
                self.refuse(LOAD, 2, words, arguments=["--set", setting])

    def test_refuses_a_damaged_matrix(self):
        self.succeed(STORE)
        path = self.folder / "stored.h5"
        intact = shutil.copy(path, self.folder / "intact.h5")
        with h5py.File(path) as file:
            indices, indptr = file["results/A/indices"][:], file["results/A/indptr"][:]
        # An entry beside a gap in its row can move without spoiling the order.
        movable = next(k for k in range(indptr[400], indptr[401] - 1)
                       if indices[k] != 400 and indices[k + 1] > indices[k] + 1)
        for dataset, place, value, words in [
                ("indices", movable, indices[movable] + 1, "pattern is not symmetric"),
                ("indices", movable, 500, "out of order or range"),
                ("indptr", 400, 2**40, "indptr"),
                ("data", movable, np.nan, "row 400 is not finite"),
                ("data", movable, 0.5, "marked symmetric"),
                (None, 0, 0, "another basis")]:
            with self.subTest(words):
                shutil.copy(intact, path)
                with h5py.File(path, "r+") as file:
                    if dataset:
                        file["results/A"][dataset][place] = value
                    else:
                        file["results/A"].attrs["basis_signature"] += 0.01
                self.refuse(LOAD, 2, "stored.h5", words, ranks=3 if dataset == "indices" else 1)
