"""Simulated surveys for each likelihood, and their jobs."""

import numpy as np

from dense_models import draw_field, draw_values, exponential, laplace, wave_field, write_csv

NOISES = {"bernoulli": 0, "binomial": 0, "poisson": 0, "negative_binomial": 0.3, "gamma": 0.2,
          "student_t": 0.2}
SIZES = {"binomial": "trials", "poisson": "exposure", "negative_binomial": "exposure"}
VARIANCE, LENGTH, COEFFICIENTS = 1.2, 0.2, np.array([0.4, -0.7])


class LatentSurvey:
    """The last `sites` rows are held out."""

    def __init__(self, folder, name, count, sites=40, seed=1, length=LENGTH):
        random = np.random.default_rng(seed)
        total = count + sites
        self.name, self.noise, self.length = name, NOISES[name], length
        self.train, self.test = slice(count), slice(count, total)
        self.points = random.uniform(size=(total, 2))
        self.terms = np.column_stack([np.ones(total), random.normal(size=total)])
        self.latent = self.terms @ COEFFICIENTS + (
            draw_field(random, exponential(VARIANCE, length), self.points) if total < 5000
            else wave_field(random, VARIANCE, length, self.points))
        self.size = (random.integers(1, 9, total) if name == "binomial" else
                     random.uniform(0.2, 5, total) if name in SIZES else np.ones(total))
        self.values = draw_values(random, name, self.latent, self.size, self.noise)
        for file, rows in (("train.csv", self.train), ("test.csv", self.test)):
            write_csv(folder / file, x=self.points[rows, 0], y=self.points[rows, 1],
                      value=self.values[rows], c=self.terms[rows, 1], n=self.size[rows])

    def job(self, fitted=False, **keys):
        likelihood = {"family": self.name,
                      **({SIZES[self.name]: "n"} if self.name in SIZES else {})}
        given = {} if fitted else {"variance": VARIANCE, "length_scale": self.length}
        return {"task": "regression",
                "points": {"file": "train.csv", "columns": ["x", "y"], "value": "value"},
                "likelihood": likelihood, "kernel": {"family": "exponential", **given},
                **({"noise": self.noise} if self.noise and not fitted else {}),
                "mean": {"covariates": ["c"]}, "predict": {"file": "test.csv"},
                "log_likelihood": True, "output": {"file": "result.h5"}, **keys}

    def dense(self, variance=VARIANCE, length=LENGTH, noise=None, rows=None, start=None):
        rows = self.train if rows is None else rows
        return laplace(self.name, exponential(variance, length), self.points[rows],
                       self.values[rows], self.size[rows], noise or self.noise,
                       self.latent[rows] if start is None else start, self.terms[rows])

    def fitted_parameters(self, result):
        kernel = result["model/kernel/0"].attrs
        found = [kernel["variance"], np.ravel(kernel["length_scale"])[0]]
        return np.array(found + [result["model"].attrs["noise"]] * bool(self.noise))

    def gain_left(self, parameters, restricted=False):
        """Returns what one Newton step from there would add to the dense log-likelihood."""
        mode = self.dense(*parameters).mode

        def height(shift):
            found = self.dense(*parameters * np.exp(shift), start=mode)
            return found.log_likelihood + restricted * found.restriction

        return newton_gain(height, len(parameters))


def newton_gain(height, count, step=0.1):
    """`height` takes a shift from the point in question."""
    shifts = step * np.eye(count)
    here = height(np.zeros(count))
    above, below = (np.array([height(sign * shift) for shift in shifts]) for sign in (1, -1))
    curvature = np.diag(2 * here - above - below)
    for i in range(count):
        for j in range(i):
            both = height(shifts[i] + shifts[j]) + height(-shifts[i] - shifts[j])
            curvature[i, j] = curvature[j, i] = (
                2 * here - both - curvature[i, i] - curvature[j, j]) / 2
    assert np.linalg.eigvalsh(curvature).min() > 0, "the point is not near a maximum"
    gradient = (above - below) / 2
    return gradient @ np.linalg.solve(curvature, gradient) / 2
