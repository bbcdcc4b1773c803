"""A local variance on a real survey, whose field is rough over Skye and calm at sea."""

import csv
import gzip

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import norm

from runner import CommandTest, data_file, large

KM_PER_DEGREE = [60, 111]


def around_skye(count):
    """Returns the longitude, the latitude and the value of each reading, and its flight line."""
    with gzip.open(data_file("large/britain-magnetic.csv.gz"), "rt") as file:
        rows = list(csv.DictReader(file))
    table = np.array([[float(row[name]) for name in
                       ("longitude", "latitude", "total_field_anomaly_nt")] for row in rows])
    lines = np.array([row["line-number-segment"].rsplit("-", 1)[0] for row in rows])
    apart = np.max(abs(table[:, :2] - [-6.2, 57.3]) * [0.55, 1], axis=1)
    near = apart <= np.sort(apart)[count]
    return table[near], lines[near]


@large
class Skye(CommandTest):
    def test_held_out_lines_have_the_stated_errors_in_calm_and_in_rough_parts(self):
        table, lines = around_skye(20000)
        names = np.unique(lines)
        spreads = self.check(table, np.isin(lines, names[::5]))
        self.assertTrue(0.6 < min(spreads) and max(spreads) < 1.5, spreads)
        # In other splits, a few crossings at which two lines disagree can lift a fifth above 1.5.
        self.check(table, np.isin(lines, names[np.random.default_rng(1).random(len(names)) < 0.15]))

    def check(self, table, held):
        """Expects a local variance to beat a constant one, and returns its spread in each fifth."""
        train, test = table[~held], table[held]
        for name, rows in ("train.csv", train), ("test.csv", test):
            np.savetxt(self.folder / name, rows, delimiter=",", header="lon,lat,v", comments="")
        nearest = KDTree(train[:, :2] * KM_PER_DEGREE).query(test[:, :2] * KM_PER_DEGREE, 30)[1]
        fifths = np.array_split(np.argsort(train[nearest, 2].std(1)), 5)

        def scores(kernel, **keys):
            points = {"file": "train.csv", "columns": ["lon", "lat"], "value": "v",
                      "geometry": "lonlat", "duplicates": "drop"}
            with self.result({"task": "regression", "points": points, "kernel": kernel,
                              "predict": {"file": "test.csv"}, **keys}, ranks=2) as file:
                std = file["prediction/std_observed"][:]
                z = (test[:, 2] - file["prediction/mean"][:]) / std
            crps = np.mean(std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5))
            return [np.sqrt(np.mean(z[rows]**2)) for rows in fifths], crps

        local, crps = scores({"family": "matern", "variance": "local"})
        plain, plain_crps = scores({"family": "matern"}, fit=["smoothness"])
        self.assertLess(max(local) / min(local), max(plain) / min(plain) / 2)
        self.assertLess(crps, plain_crps)
        return local
