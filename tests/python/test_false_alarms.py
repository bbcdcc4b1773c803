"""Sound data must be fitted without a warning, unlike pure noise."""

import unittest
import warnings

import numpy as np

from reference import exponential
from samplet import Matern, Regressor


def warnings_of(model, x, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(x, y).diagnose()
        model.predict(x[:20], return_std=True)
    return [str(each.message) for each in caught]


def sound_data(seed):
    """Yields names, points and values, in any unit."""
    random = np.random.default_rng(seed)
    x = random.random((200, 2))
    noise = random.normal(size=200)
    field = np.linalg.cholesky(exponential(x, x, 0.2)) @ random.normal(size=200)
    unit = 10**random.uniform(-6, 6)
    yield "a wave", x, unit * (np.cos(7 * x[:, 1]) + 0.1 * noise)
    yield "a wave on a line", x[:, :1], unit * (np.sin(9 * x[:, 0]) + 0.3 * noise)
    yield "a bump", unit * x, np.exp(-20 * ((x - 0.5)**2).sum(1)) + 0.05 * noise
    yield "a rough field", x + 1000, 300 + field + 0.3 * noise


class FalseAlarms(unittest.TestCase):
    def test_sound_data_give_no_warning(self):
        for seed in range(4):
            for name, x, y in sound_data(seed):
                with self.subTest(name, seed=seed):
                    model = Regressor(Matern(1.5) if seed % 2 else None)
                    self.assertEqual(warnings_of(model, x, y), [])

    def test_pure_noise_is_mostly_named(self):
        # About one sample in three has a weak pattern by chance, which the fit takes for a field.
        named = 0
        for seed in range(12):
            random = np.random.default_rng(seed)
            found = warnings_of(Regressor(), random.random((200, 2)), random.normal(size=200))
            named += any("hardly" in message for message in found)
        self.assertGreaterEqual(named, 6)
