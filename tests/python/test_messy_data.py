"""Units of time, named columns, gaps and extreme values, as the estimator is given them."""

import datetime
import pickle
import unittest
import warnings

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from reference import exponential, kriging, survey
from samplet import Exponential, InputError, Regressor, SampletWarning


class Frame:
    """It has what a Polars frame offers: `columns`, `shape`, and columns by name."""

    def __init__(self, **columns):
        self._columns = {name: pd.Series(values) for name, values in columns.items()}
        self.columns = list(columns)
        self.shape = pd.DataFrame(columns).shape

    def __getitem__(self, name):
        return self._columns[name]


def known_model(**parameters):
    return Regressor(Exponential(0.5, 1), **{"noise": 0.02, **parameters})


def dense(x, y, noise, sites):
    matrix = exponential(x, x, 0.5) + np.diag(np.broadcast_to(noise, len(x)))
    # Rows of one size keep the oracle exact beside a huge noise.
    scale = np.diag(matrix)**-0.5
    return kriging(matrix * scale * scale[:, None], exponential(x, sites, 0.5) * scale[:, None],
                   y * scale, scale[:, None], np.ones((len(sites), 1)))


class MessyData(unittest.TestCase):
    def setUp(self):
        self.x, self.y = survey(120)
        self.sites = survey(15, seed=2)[0]
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", SampletWarning)

    def test_durations_count_in_days_whatever_their_unit(self):
        minutes, asked = 7 * np.arange(120) + 3, np.array([60, 300, 720])
        expected = dense(minutes[:, None] / 1440, self.y, 0.02, asked[:, None] / 1440)[0]
        model = known_model().fit(pd.DataFrame({"t": minutes.astype("m8[m]")}), self.y)
        for sites in ((asked // 60).astype("m8[h]")[:, None], (60 * asked).astype("m8[s]")[:, None],
                      [[datetime.timedelta(minutes=int(each))] for each in asked]):
            assert_allclose(model.predict(sites), expected, atol=1e-6)
        with self.assertWarnsRegex(SampletWarning, "holds numbers, but held durations"):
            model.predict(asked[:, None])
        for gap in np.timedelta64("NaT", "s"), pd.NaT:
            with self.assertRaisesRegex(InputError, "NaN"):
                model.predict([[np.timedelta64(1, "h")], [gap]])
        with self.assertRaisesRegex(InputError, "months"):
            model.predict(np.ones((1, 1), "m8[M]"))

    def test_an_earlier_pickle_keeps_durations_in_their_own_unit(self):
        steps = np.arange(120)[:, None]
        model = known_model().fit(steps, self.y)
        expected = model.predict(steps)
        del model._features._kinds  # The released module had no such attribute.
        with self.assertWarnsRegex(SampletWarning, "their own unit"):
            found = pickle.loads(pickle.dumps(model)).predict(steps.astype("m8[h]"))
        assert_array_equal(found, expected)

    def test_dates_in_mixed_rows_keep_their_unit(self):
        start = np.datetime64("2031-05-01T00", "h")
        model = Regressor(Exponential(0.5, 1, time_scale=0.5), 0.02, time=1).fit(
            [[x, start + hour] for hour, x in enumerate(self.x[:, 0])], self.y)
        expected = dense(np.c_[self.x[:, 0], np.arange(120) / 24], self.y, 0.02, np.array([[1, 2]]))
        east = datetime.timezone(datetime.timedelta(hours=2))
        for date in (np.datetime64("2031-05-03"), datetime.date(2031, 5, 3),
                     pd.Timestamp("2031-05-03"), datetime.datetime(2031, 5, 3, 2, tzinfo=east)):
            assert_allclose(model.predict([[1, date]]), expected[0], atol=1e-6)

    def test_names_tell_the_latitude_and_swapped_columns(self):
        lon, lat = (20 * self.x + [0, 55]).T
        model = Regressor(Exponential(400, 1), 0.02, geometry="lonlat")
        expected = model.fit(np.c_[lon, lat], self.y).predict(np.c_[lon, lat + 1])
        for frame in Frame, lambda **columns: pd.DataFrame(columns):
            model.fit(frame(lat=lat, lon=lon), self.y)
            assert_array_equal(model.predict(frame(lat=lat + 1, lon=lon)), expected)
            with self.assertRaisesRegex(InputError, "feature names"):
                model.predict(frame(lon=lon, lat=lat))
            with self.assertWarnsRegex(SampletWarning, "in a plane"):
                known_model().fit(frame(lat=lat, lon=lon), self.y)
            known_model(geometry="cartesian").fit(frame(lat=lat, lon=lon), self.y)

    def test_rows_without_a_value_are_left_out(self):
        gaps = np.arange(120) % 9 == 4
        expected = dense(self.x[~gaps], self.y[~gaps], 0.02, self.sites)[0]
        masked = np.ma.masked_array(np.where(gaps, 1e20, self.y), gaps)
        for values in masked, masked.filled(np.nan), pd.Series(masked).astype("Float64"):
            with self.assertWarnsRegex(SampletWarning, "left out 13 of 120 rows"):
                model = known_model().fit(self.x, values)
            assert_allclose(model.predict(self.sites), expected, atol=1e-6)
            assert_array_equal(np.isnan(model.leave_one_out().mean), gaps)

    def test_codes_copies_and_spellings_are_named(self):
        soil = np.resize(["loam", "peat"], 120)
        soil[31] = "PEAT"
        for words, model, x, y in [
                ("-9999 looks like a missing-data code.*row 8", known_model(), self.x,
                 np.where(np.arange(120) == 7, -9999, self.y)),
                ("120 of 240 rows are copies", known_model(), np.tile(self.x, (2, 1)),
                 np.tile(self.y, 2)),
                ("'PEAT' .first at row 32. and 'peat'", known_model(classes=["soil"]),
                 pd.DataFrame({"x": self.x[:, 0], "soil": soil}), self.y)]:
            with self.assertWarnsRegex(SampletWarning, words):
                model.fit(x, y)

    def test_noises_that_are_given_twice_add_up(self):
        first, second = np.linspace(0.01, 0.2, 120), np.linspace(0.3, 0, 120)
        found = known_model(noise=first).fit(self.x, self.y, second).predict(self.sites, True)
        assert_allclose(found, dense(self.x, self.y, first + second, self.sites), atol=1e-6)

    def test_huge_noises_and_wild_values_get_the_dense_answer(self):
        for count in 120, 2300:
            x, y = survey(count)
            noise = np.where(np.arange(count) % 50 == 3, np.logspace(10, 100, count), 1e-3)
            mean, std = known_model(noise=noise).fit(x, y).predict(self.sites, True)
            exact_mean, exact_std = dense(x, y, noise, self.sites)
            assert_allclose(mean, exact_mean, atol=0.02 * exact_std.min())
            assert_allclose(std, exact_std, rtol=0.02)

            y[41] = -3e7
            with self.assertWarnsRegex(SampletWarning, "-3e.07 on row 42"):
                model = known_model().fit(x, y)
            exact_mean, exact_std = dense(x, y, 0.02, self.sites)
            assert_allclose(model.predict(self.sites), exact_mean,
                            atol=model.accuracy_.mean_error * exact_std.max() + 1e-4)
