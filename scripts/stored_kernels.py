"""Evaluates the kernels that a result file describes, for plots."""

from typing import Any, Callable

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.special import gamma, kv

Array = NDArray[np.float64]


def matern(r: Array, kernel: Any) -> Any:
    nu = kernel["smoothness"]
    z = np.maximum(np.sqrt(2 * nu) * r, 1e-12)
    return 2 * (z / 2)**nu / gamma(nu) * kv(nu, z)


CORRELATIONS: dict[str, Callable[[Array, Any], Any]] = {
    "matern": matern,
    "exponential": lambda r, _: np.exp(-r),
    "gaussian": lambda r, _: np.exp(-r**2 / 2),
    "spherical": lambda r, _: np.maximum(1 - r, 0)**2 * (1 + r / 2),
    "wendland": lambda r, _: np.maximum(1 - r, 0)**4 * (1 + 4 * r),
    "rational_quadratic": lambda r, kernel: (1 + r**2 / (2 * kernel["alpha"]))**-kernel["alpha"]}


def is_drawable(group: h5py.Group) -> bool:
    return group.attrs["family"] in CORRELATIONS and "is_own" not in group.attrs


def correlation(kernel: Any, differences: Array) -> Array:
    axes = differences.shape[1] - ("time_scale" in kernel or "depends_on" in kernel)
    parts = differences.T.copy()
    angles = np.radians(np.ravel(kernel.get("angle", 0)))
    for (i, j), angle in zip([(0, 1), (0, 2), (1, 2)], angles):
        if angle != 0:
            cosine, sine = np.cos(angle), np.sin(angle)
            parts[[i, j]] = np.array([[cosine, sine], [-sine, cosine]]) @ parts[[i, j]]
    # A summand has no scale for what it does not depend on.
    parts[:axes] /= np.reshape(kernel.get("length_scale", np.inf), (-1, 1))
    parts[axes:] /= kernel.get("time_scale", np.inf)
    values = CORRELATIONS[kernel["family"]](np.linalg.norm(parts, axis=0), kernel)
    if "period" in kernel:
        phases = np.pi * differences[:, -1] / kernel["period"]
        values = values * np.exp(-2 * (np.sin(phases) / kernel["period_scale"])**2)
    return np.asarray(values)


def deviation(group: h5py.Group, points: Array) -> Array:
    factor = np.ones(len(points))
    if "local" in group:
        local = group["local"]
        shape, axes = local.attrs["shape"].astype(int), points.shape[1]
        to_grid = local.attrs["to_grid"].reshape(len(shape), -1)[:, :axes]
        places = np.clip((points - local.attrs["origin"][:axes]) @ to_grid.T, 0, shape - 1)
        factor = map_coordinates(local[:].reshape(shape), places.T, order=2, mode="nearest",
                                 prefilter=False)
    return np.asarray(np.sqrt(group.attrs["variance"]) * factor)


def semivariance(group: h5py.Group, first: Array, second: Array) -> Array:
    """Returns half the expected square difference of a summand's field, for each pair."""
    a, b = deviation(group, first), deviation(group, second)
    return np.asarray((a**2 + b**2) / 2 - a * b * correlation(group.attrs, first - second))
