"""Relays start at five ranks, and a second stage of them at seventeen."""

import numpy as np
from numpy.testing import assert_allclose

from cluster_jobs import JOBS, assert_same_results, datasets, write_sites
from runner import CommandTest


class ManyRanks(CommandTest):
    def compare(self, task, ranks):
        write_sites(self.folder, 3000)
        self.succeed(JOBS[task], "--set", "output.file=one.h5")
        self.succeed(JOBS[task], ranks=ranks)
        expected = datasets(self.folder / "one.h5")
        assert_same_results(datasets(self.folder / "result.h5"), expected)
        return expected

    def test_algebra_and_a_stored_matrix(self):
        expected = self.compare("algebra", 18)
        self.succeed(JOBS["algebra"], "--set", "output={file: again.h5, matrices: [P]}", "--set",
                     "compute={P: {op: load, file: result.h5, name: P}}", ranks=7)
        again = datasets(self.folder / "again.h5")
        assert_same_results(again, {name: expected[name] for name in again})

    def test_regression(self):
        expected = self.compare("regression", 18)
        table = np.loadtxt(self.folder / "map.csv", delimiter=",", skiprows=1)
        assert_allclose(table[:, 2], expected["prediction/mean"], atol=1e-7)

    def test_a_surface_on_more_ranks_than_planes(self):
        self.compare("surface", 7)
