"""Files that released versions wrote must keep opening. They are in tests/release."""

import shutil

import h5py
import numpy as np
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from runner import REPOSITORY, CommandTest, matrix


def contents(file):
    names = {f"/@{key}" for key in file.attrs}
    file.visititems(lambda path, item: names.update(
        [path], (f"{path}@{key}" for key in item.attrs)))
    return names


class FormatOne(CommandTest):
    """Written by commit a700f37, each from the YAML file of the same name."""

    def setUp(self):
        super().setUp()
        shutil.copytree(REPOSITORY / "tests/release/format1", self.folder, dirs_exist_ok=True)

    def test_a_stored_matrix_loads_whole(self):
        stored = self.open("matrix.h5")
        job = {"task": "algebra", "points": {"file": "survey.csv", "columns": ["x", "y"]},
               "compression": {"vanishing_moments": 2},
               "compute": {"A": {"op": "load", "file": "matrix.h5"},
                           "d": {"op": "logdet", "of": "A"}},
               "output": {"matrices": ["A"], "basis": True}}
        for ranks in (1, 2, 3):
            with self.result(job, ranks=ranks) as result:
                assert_array_equal(matrix(result["results/A"]).toarray(),
                                   matrix(stored["results/A"]).toarray())
                # The entries mean the same only while the basis stays the same.
                assert_allclose(matrix(result["basis"]).toarray(),
                                matrix(stored["basis"]).toarray(), atol=1e-12)
                assert_allclose(result["results/d"].attrs["value"],
                                stored["results/d"].attrs["value"], rtol=1e-12)

    def test_a_fitted_model_predicts_the_same(self):
        stored = self.open("model.h5")
        job = {"task": "regression",
               "points": {"file": "survey.csv", "columns": ["x", "y"], "value": "depth"},
               "model": {"file": "model.h5"}, "predict": {"grid": {"shape": [5, 4]}}}
        for ranks in (1, 2, 3):
            with self.result(job, ranks=ranks) as result:
                for name in ("mean", "std", "std_observed"):
                    assert_allclose(result["prediction"][name], stored["prediction"][name],
                                    atol=1e-7)
                for name in ("log_likelihood", "noise", "coefficients"):
                    assert_allclose(result["model"].attrs[name], stored["model"].attrs[name], 1e-7)
                for number, summand in stored["model/kernel"].items():
                    for name, value in summand.attrs.items():
                        assert_array_equal(result["model/kernel"][number].attrs[name], value)

    def test_a_new_result_has_all_that_the_released_one_had(self):
        for name in ("matrix", "model"):
            result = self.result(self.folder / f"{name}.yaml", "--set",
                                 f"output.file=new-{name}.h5", file=f"new-{name}.h5")
            self.assertEqual(contents(self.open(f"{name}.h5")) - contents(result), set())

    def test_an_unfinished_fit_is_resumed(self):
        """unfinished.fit is what model.yaml left with fit_iterations: 2."""
        saved = np.loadtxt(self.folder / "unfinished.fit", skiprows=1)[:, 2]
        shutil.copy(self.folder / "unfinished.fit", self.folder / "new.h5.fit")
        done = self.succeed(self.folder / "model.yaml", "--set", "output.file=new.h5", ranks=2)
        self.assertIn("resuming the fit after iteration 3", done.stderr)
        result = self.open("new.h5")
        assert_array_equal(result["fit/log_likelihood"][:3], saved)
        assert_allclose(result["model"].attrs["log_likelihood"],
                        self.open("model.h5")["model"].attrs["log_likelihood"], atol=0.1)

    def test_a_case_from_another_version_is_kept_with_a_warning(self):
        with h5py.File(self.folder / "sweep.by=1.h5", "r+") as saved:
            saved.attrs["version"] = "0.0.9"
        self.succeed(self.folder / "sweep.yaml")
        done = self.succeed(self.folder / "sweep.yaml", ranks=2)
        self.assertRegex(done.stdout, r"cases skipped +2\n")
        self.assertIn("by=1.h5 was computed by Samplet 0.0.9", done.stderr)
        self.assertEqual(done.stderr.count("was computed by"), 1)

    def test_a_sweep_takes_up_its_saved_case(self):
        saved = self.folder / "sweep.by=1.h5"
        before = saved.read_bytes()
        cases = self.result(self.folder / "sweep.yaml", file="sweep.h5", ranks=2)["cases"].values()
        self.assertEqual(saved.read_bytes(), before)
        self.assertEqual(len(cases), 2)
        for case, by in zip(cases, (1, 2)):
            exact = np.exp(-cdist(case["points"], case["points"])) + by * np.eye(80)
            assert_allclose(case["results/d"].attrs["value"], np.linalg.slogdet(exact)[1], 1e-10)


class Release88eb903(CommandTest):
    """Written by commit 88eb903, each from the YAML file of the same name."""

    names = ("time", "log", "classes", "sum")

    def setUp(self):
        super().setUp()
        shutil.copytree(REPOSITORY / "tests/release/88eb903", self.folder, dirs_exist_ok=True)

    def assert_reused(self, name):
        stored = self.open(f"{name}.h5")
        made = yaml.safe_load((self.folder / f"{name}.yaml").read_text())
        job = {key: made[key] for key in ("task", "points", "predict")}
        job["model"] = {"file": f"{name}.h5"}
        if name == "classes":  # A stored model does not name the columns of its mean.
            job["mean"] = made["mean"]
        draws = {}
        for ranks in (1, 2, 3):
            with self.result(job, ranks=ranks) as result:
                for key, values in stored["prediction"].items():
                    found = result["prediction"][key]
                    if key == "samples":  # The released draws had a wrong distribution.
                        self.assertEqual(found.shape, values.shape)
                        values = draws.setdefault(key, found[:])
                    assert_allclose(found, values, atol=1e-6, err_msg=key)
                for key in ("log_likelihood", "coefficients"):
                    assert_allclose(result["model"].attrs[key], stored["model"].attrs[key], 1e-6)
                for key in ("noise", "mean", "geometry", "transform"):
                    self.assertEqual(result["model"].attrs[key], stored["model"].attrs[key])
                for number, summand in stored["model/kernel"].items():
                    for key, value in summand.attrs.items():
                        assert_array_equal(result["model/kernel"][number].attrs[key], value)

    def test_a_model_with_a_time_predicts_the_same(self):
        self.assert_reused("time")

    def test_a_model_of_the_logarithm_predicts_the_same(self):
        self.assert_reused("log")

    def test_a_model_with_classes_predicts_the_same(self):
        self.assert_reused("classes")

    def test_a_sum_of_kernels_predicts_the_same(self):
        self.assert_reused("sum")

    def test_a_new_result_has_all_that_the_released_one_had(self):
        for name in self.names:
            result = self.result(self.folder / f"{name}.yaml", "--set",
                                 f"output.file=new-{name}.h5", file=f"new-{name}.h5")
            self.assertEqual(contents(self.open(f"{name}.h5")) - contents(result), set(), name)

    def test_an_unfinished_fit_with_a_time_is_resumed(self):
        """unfinished.fit is what time.yaml left with fit_iterations: 1."""
        saved = np.loadtxt(self.folder / "unfinished.fit", skiprows=1)
        shutil.copy(self.folder / "unfinished.fit", self.folder / "new.h5.fit")
        done = self.succeed(self.folder / "time.yaml", "--set", "output.file=new.h5", ranks=2)
        self.assertIn(f"resuming the fit after iteration {saved[-1, 0]:.0f}", done.stderr)
        result = self.open("new.h5")
        assert_array_equal(result["fit/log_likelihood"][:len(saved)], saved[:, 2])
        assert_allclose(result["model"].attrs["log_likelihood"],
                        self.open("time.h5")["model"].attrs["log_likelihood"], atol=0.1)
