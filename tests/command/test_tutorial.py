"""The algebra tutorial, run as it is written, against dense algebra."""

import doctest
import os
import re

import numpy as np
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from runner import REPOSITORY, CommandTest, matrix

PAGE = (REPOSITORY / "docs/algebra-tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.S)


def summary_rows(text):
    """Maps each result of a summary's first table to the other words of its row."""
    lines = text.strip().split("\n\n")[0].splitlines()[1:]
    return {name: words for name, *words in map(str.split, lines)}


def relative(found, exact):
    return norm(found - exact) / norm(exact)


class Tutorial(CommandTest):
    def test_the_file_is_a_valid_job_after_each_step(self):
        steps = blocks("yaml")
        self.assertGreater(len(steps), 1)
        for count in range(1, len(steps) + 1):
            with self.subTest(steps=count):
                self.succeed("".join(steps[:count]), command="check")

    def test_the_page_shows_what_the_job_gives(self):
        printed = summary_rows(self.succeed("".join(blocks("yaml"))).stdout)
        shown = {name: words for block in blocks("text")
                 for name, words in summary_rows(block).items()}
        self.assertEqual(list(shown), list(printed))
        for name, (op, *numbers) in shown.items():
            with self.subTest(name):
                self.assertEqual(printed[name][0], op)
                # The last word is the seconds. Errors at the level of rounding may differ.
                assert_allclose(np.array(printed[name][1:-1], float), np.array(numbers, float),
                                rtol=0.02, atol=1e-14)

        (session,) = blocks("pycon")
        example = doctest.DocTestParser().get_doctest(session, {}, "tutorial", None, 0)
        report = []
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)
        outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
        self.assertGreater(outcome.attempted, 0)
        self.assertEqual(outcome.failed, 0, "".join(report))

    def test_the_results_agree_with_dense_algebra(self):
        file = self.result("".join(blocks("yaml")), ranks=2)
        results, points, transform = file["results"], file["points"][:], matrix(file["basis"])
        count = len(points)

        def in_samplets(dense):
            return transform @ (transform @ dense).T / count

        def stored(name):
            return matrix(results[name]).toarray()

        def assert_exact_on_pattern(name, exact, tolerance):
            found = matrix(results[name]).tocoo()
            self.assertLess(relative(found.data, exact[found.row, found.col]), tolerance, name)

        distances = cdist(points, points)
        scaled = np.sqrt(3) * distances / 0.5
        exact_k = in_samplets(np.exp(-distances))
        exact_m = in_samplets((1 + scaled) * np.exp(-scaled))
        k = stored("K")
        m = 2 * (stored("S") - k)
        for name, found, exact in ("K", k, exact_k), ("M", m, exact_m):
            self.assertLess(relative(found, exact), 1e-5, name)
            assert_allclose(results[name].attrs["error"], relative(found, exact), rtol=0.5)
        assert_exact_on_pattern("P", k @ m, 1e-12)

        a = k + 1e-3 * np.eye(count)
        eigenvalues, eigenvectors = np.linalg.eigh(a)
        inverse = eigenvectors / eigenvalues @ eigenvectors.T
        assert_allclose(results["ld"].attrs["value"], np.log(eigenvalues).sum(), rtol=1e-11)
        x = transform.T @ (inverse @ (transform @ np.ones(count)))
        self.assertLess(relative(results["x/values"][:], x), 1e-9)
        assert_exact_on_pattern("Z", inverse, 1e-10)
        assert_exact_on_pattern("Zwide", inverse, 1e-10)
        assert_exact_on_pattern("R", eigenvectors * np.sqrt(eigenvalues) @ eigenvectors.T, 1e-7)

        root = stored("R")
        white = np.linalg.solve(root, transform @ results["y/values"][:])
        assert_allclose(white.std(), 1, atol=0.1)

        # The page's table says what each error measures. Other random vectors give much the same.
        v = np.random.default_rng(1).random((count, 10))
        for name, residual in {"P": k @ (m @ v) - stored("P") @ v,
                               "Z": stored("Z") @ (a @ v) - v,
                               "Zwide": stored("Zwide") @ (a @ v) - v,
                               "R": root @ (root @ v) - a @ v}.items():
            assert_allclose(results[name].attrs["error"], norm(residual) / norm(v), rtol=0.5,
                            err_msg=name)
