"""Kriging and Laplace's method by dense algebra, with SciPy's distributions as the likelihoods."""

import numpy as np
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist

DEGREES = 4


def exponential(variance, length):
    return lambda a, b: variance * np.exp(-cdist(a, b) / length)


def write_csv(path, **columns):
    rows = zip(*columns.values())
    path.write_text("\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows), ""]),
                    encoding="utf-8")


def draw_field(random, kernel, points):
    covariance = kernel(points, points) + 1e-10 * np.eye(len(points))
    return linalg.cholesky(covariance, lower=True) @ random.normal(size=len(points))


def wave_field(random, variance, length, points, waves=3000):
    """Is nearly Gaussian with an exponential kernel, at any number of points."""
    scales = np.abs(random.normal(size=(waves, 1))) * length
    field = np.zeros(len(points))
    for frequency in random.normal(size=(waves, points.shape[1])) / scales:
        field += np.cos(points @ frequency + random.uniform(0, 2 * np.pi))
    return np.sqrt(2 * variance / waves) * field


class Kriging:
    """The terms of the mean are a constant, unless they are given."""

    def __init__(self, kernel, points, values, noise, terms=None):
        self.kernel, self.points = kernel, points
        self.terms = terms = np.ones((len(points), 1)) if terms is None else terms
        self.factor = linalg.cho_factor(kernel(points, points) + np.eye(len(points)) * noise)
        self.solved_terms = linalg.cho_solve(self.factor, terms)
        self.trend_covariance = np.linalg.inv(terms.T @ self.solved_terms)
        self.beta = self.trend_covariance @ self.solved_terms.T @ values
        rest = values - terms @ self.beta
        self.alpha = linalg.cho_solve(self.factor, rest)
        self.logdet = 2 * np.log(np.diag(self.factor[0])).sum()
        self.log_likelihood = -(rest @ self.alpha + self.logdet + len(rest) * np.log(2 * np.pi)) / 2
        self.restriction = np.linalg.slogdet(self.trend_covariance)[1] / 2

    def _given(self, columns, terms, prior):
        unmatched = columns.T @ self.solved_terms - terms
        return (columns.T @ self.alpha + terms @ self.beta,
                prior - columns.T @ linalg.cho_solve(self.factor, columns)
                + unmatched @ self.trend_covariance @ unmatched.T)

    def joint(self, sites, terms=None):
        terms = np.ones((len(sites), 1)) if terms is None else terms
        return self._given(self.kernel(self.points, sites), terms, self.kernel(sites, sites))

    def predict(self, sites, terms=None):
        mean, covariance = self.joint(sites, terms)
        return mean, np.sqrt(np.diag(covariance))

    def average(self, nodes, weights=None, terms=None):
        weights = np.ones(len(nodes)) if weights is None else weights
        weights = weights[:, None] / weights.sum()
        terms = np.ones((len(nodes), 1)) if terms is None else terms
        mean, variance = self._given(self.kernel(self.points, nodes) @ weights, weights.T @ terms,
                                     weights.T @ self.kernel(nodes, nodes) @ weights)
        return mean.item(), np.sqrt(variance.item())


def response(name, latent):
    if name in ("bernoulli", "binomial"):
        return special.expit(latent)
    return latent if name == "student_t" else np.exp(latent)


def distribution(name, latent, size, noise):
    """Returns SciPy's family and its arguments."""
    mean = response(name, latent)
    if name in ("bernoulli", "binomial"):
        return stats.binom, (np.asarray(size).astype(int), mean)
    if name == "poisson":
        return stats.poisson, (size * mean,)
    if name == "negative_binomial":
        return stats.nbinom, (1 / noise, 1 / (1 + noise * size * mean))
    if name == "gamma":
        return stats.gamma, (1 / noise, 0, noise * mean)
    return stats.t, (DEGREES, mean, np.sqrt(noise))


def log_density(name, values, latent, size, noise):
    family, arguments = distribution(name, latent, size, noise)
    return (family.logpmf if hasattr(family, "logpmf") else family.logpdf)(values, *arguments)


def draw_values(random, name, latent, size, noise):
    family, arguments = distribution(name, latent, size, noise)
    return family.rvs(*arguments, random_state=random)


def laplace(name, kernel, points, values, size, noise, start, terms=None):
    """Returns the kriging at the mode, with Laplace's log-likelihood."""
    latent, step = start, 1e-3
    least = 1e-3 * (DEGREES + 1) / (DEGREES * noise) if name == "student_t" else 1e-9
    covariance = kernel(points, points)
    for _ in range(200):
        below, here, above = (log_density(name, values, latent + shift, size, noise)
                              for shift in (-step, 0, step))
        curvature = np.maximum((2 * here - above - below) / step**2, least)
        found = Kriging(lambda *_: covariance, points,
                        latent + (above - below) / (2 * step) / curvature, 1 / curvature, terms)
        field = covariance @ found.alpha
        change = field + found.terms @ found.beta - latent
        if np.abs(change).max() < 1e-4:
            found.kernel, found.mode = kernel, latent + change
            found.log_likelihood = (
                log_density(name, values, found.mode, size, noise).sum()
                - (found.alpha @ field + found.logdet + np.log(curvature).sum()) / 2)
            return found
        latent = latent + np.clip(change, -0.3 if name == "student_t" else -2,
                                  0.3 if name == "student_t" else 2)
    raise AssertionError("the dense Newton iteration has not converged")


def assert_within_tolerance(found_mean, found_std, mean, std, tolerance=0.02):
    np.testing.assert_array_less(np.abs(found_mean - mean) / std, tolerance)
    np.testing.assert_array_less(np.abs(found_std / std - 1), tolerance)
