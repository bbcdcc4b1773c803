"""Scripts and pickles of released versions must keep working. They are in tests/release."""

import json
import pickle
import runpy
import subprocess
import sys
import unittest
import warnings

import numpy as np
from numpy.testing import assert_allclose, assert_array_less
from sklearn.base import clone

import samplet
from runner import REPOSITORY


class Release88eb903(unittest.TestCase):
    folder = REPOSITORY / "tests/release/88eb903"

    @classmethod
    def setUpClass(cls):
        writer = runpy.run_path(str(cls.folder / "pickles.py"))
        cls.described = staticmethod(writer["described"])
        cls.survey, cls.sites = writer["table"]("survey"), writer["table"]("sites")
        cls.released = json.loads((cls.folder / "pickles.json").read_text())

    def load(self, name):
        with warnings.catch_warnings():
            # Scikit-learn warns of every estimator that another of its versions has pickled.
            warnings.filterwarnings("ignore", "Trying to unpickle estimator")
            return pickle.loads((self.folder / f"{name}.pickle").read_bytes())

    def test_the_script_gives_its_numbers(self):
        done = subprocess.run([sys.executable, self.folder / "script.py"], text=True,
                              capture_output=True)
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_kernels_convert_to_dicts_and_back(self):
        kernel = samplet.Matern(1.5, [2.0, 3.0], None, 30.0) + samplet.Gaussian(0.5, 4.0)
        dicts = [samplet.kernels.to_core(summand, 2, 1.0)
                 for summand in samplet.kernels.summands_of(kernel)]
        self.assertEqual(dicts[0], {"family": "matern", "smoothness": 1.5, "length_scale": [2, 3],
                                    "variance": 1, "time_scale": 0, "angle": 30, "pitch": 0,
                                    "roll": 0})
        self.assertEqual(samplet.kernels.from_core(dicts), kernel.set_params(first__variance=1))

    def test_a_pickle_loads_whole(self):
        for name, released in self.released.items():
            with self.subTest(name):
                model = self.load(name)
                self.assertIsInstance(model, samplet.Regressor)
                self.assertEqual(self.described(model), released["attributes"])
                # A parameter that was added later needs a default for earlier pickles.
                self.assertLessEqual(samplet.Regressor().get_params().keys(),
                                     model.get_params().keys())

    def test_a_pickle_predicts_the_same(self):
        for name, released in self.released.items():
            with self.subTest(name):
                model = pickle.loads(pickle.dumps(self.load(name)))
                mean, std = model.predict(self.sites[released["columns"]], return_std=True)
                allowed = 2 * model.tolerance * np.array(released["std"])
                assert_array_less(abs(mean - released["mean"]), allowed)
                assert_array_less(abs(std - released["std"]), allowed)
                assert_allclose(model.log_likelihood_, released["log_likelihood"], atol=1)

    def test_a_pickle_can_be_cloned_and_fitted_again(self):
        released = self.released["survey"]
        columns = released["columns"]
        model = clone(self.load("survey")).fit(self.survey[columns], self.survey[released["value"]])
        assert_array_less(abs(model.predict(self.sites[columns]) - released["mean"]),
                          0.2 * np.array(released["std"]))
