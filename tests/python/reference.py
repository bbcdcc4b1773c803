"""Data and dense kriging for the module's tests."""

import numpy as np
from scipy.spatial.distance import cdist


def survey(count, dimension=2, seed=1):
    random = np.random.default_rng(seed)
    x = random.random((count, dimension))
    return x, np.sin(5 * x[:, 0]) + x[:, -1] + 0.1 * random.normal(size=count)


def exponential(a, b, length=1.0):
    return np.exp(-cdist(a / length, b / length))


def tilted(a, b, slope):
    """The standard deviation of this kernel is exp(slope x)."""
    return np.exp(slope * (a[:, :1] + b[:, 0])) * exponential(a, b, 0.2)


def kriging(matrix, cross, y, terms, site_terms):
    """Returns the mean and the deviation of universal kriging, for a prior variance of 1."""
    count = terms.shape[1]
    system = np.block([[matrix, terms], [terms.T, np.zeros((count, count))]])
    right = np.vstack([cross, site_terms.T])
    weights = np.linalg.solve(system, right)
    return y @ weights[:len(y)], np.sqrt(1 - (weights * right).sum(0))


def ball(count):
    points = np.random.default_rng(1).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]
