"""The ops on data, against NumPy and scikit-learn."""

import re

import numpy as np
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from runner import REPOSITORY, CommandTest, matrix

Y = {"file": "data.csv", "column": "v"}


class Analysis(CommandTest):

    def setUp(self):
        super().setUp()
        self.x = np.random.default_rng(1).random((250, 2))
        self.y = np.sin(5 * self.x[:, 0]) + (self.x[:, 1] > 0.5)
        np.savetxt(self.folder / "data.csv", np.column_stack([self.x, self.y]), delimiter=",",
                   header="x,y,v", comments="")

    @staticmethod
    def job(matrices=(), **compute):
        return {"task": "algebra", "points": {"file": "data.csv"}, "compute": compute,
                "output": {"basis": True, "matrices": list(matrices)}}

    def test_coefficients_have_their_levels_and_supports(self):
        job = self.job(c={"op": "transform", "vector": Y},
                       s={"op": "threshold", "vector": Y, "tolerance": 0.05},
                       d={"op": "threshold", "vector": Y, "noise": 0.01})
        result = self.result(job, ranks=3)
        transform, c, s = matrix(result["basis"]), result["results/c"], result["results/s"]
        assert_allclose(c["values"], transform @ self.y, atol=1e-12)
        rows, columns = transform.nonzero()
        self.assertTrue((c["lower"][:][rows] <= self.x[columns]).all())
        self.assertTrue((c["upper"][:][rows] >= self.x[columns]).all())
        self.assertTrue((np.diff(transform.indptr) <= np.ceil(250 / 2.0**c["levels"][:])).all())
        assert_allclose(s.attrs["error"],
                        np.linalg.norm(s["values"] - self.y) / np.linalg.norm(self.y))
        self.assertEqual(s.attrs["kept"], np.count_nonzero(s["coefficients"]))
        large = (np.abs(c["values"]) > np.sqrt(0.02 * np.log(250))) | (c["levels"][:] == 0)
        self.assertEqual(result["results/d"].attrs["kept"], large.sum())

    def test_pursuit_agrees_with_the_lasso(self):
        step = {"op": "pursuit", "of": ["K1", "K2"], "vector": Y, "weight": 0.05, "tolerance": 1e-7}
        job = self.job(["K1", "K2"], K1={"op": "kernel", "length_scale": 0.3},
                       K2={"op": "kernel", "smoothness": 1.5, "length_scale": 0.05}, p=step)
        result = self.result(job, ranks=2)
        dictionary = np.hstack([matrix(result["results"][k]).toarray() for k in ("K1", "K2")])
        transform, found = matrix(result["basis"]), result["results/p"]
        lasso = Lasso(0.05 / 250, fit_intercept=False, tol=1e-12, max_iter=100000)
        lasso.fit(dictionary, transform @ self.y)
        assert_allclose(found["coefficients"][:].T.ravel(), lasso.coef_, atol=1e-3)
        assert_allclose(found["values"], transform.T @ dictionary @ lasso.coef_, atol=1e-4)
        self.assertEqual(found.attrs["nonzeros"], np.count_nonzero(lasso.coef_))
        self.assertLessEqual(found.attrs["duality_gap"], 1e-7 * found.attrs["objective"])

    def test_mistakes_are_named(self):
        self.refuse(self.job(s={"op": "threshold", "vector": Y}), 2, "tolerance", "noise")
        job = self.job(c={"op": "transform", "vector": Y},
                       s={"op": "threshold", "vector": "c", "tolerance": 0.1})
        self.refuse(job, 2, "'c' is samplet coefficients")

    def test_the_job_of_the_manual(self):
        page = (REPOSITORY / "docs/analysis.md").read_text()
        (job,) = re.findall(r"```yaml\n(.*?)```", page, re.S)
        results = self.result(job)["results"]
        self.assertLessEqual(results["small"].attrs["error"], 0.01)
        self.assertLess(results["sparse"].attrs["nonzeros"], 250)
