"""Draws what a result file says about a fit: the variogram and the leave-one-out residuals."""

from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import gamma, kv

Array = NDArray[np.float64]

EARTH_RADIUS_KM = 6371.0088
# The variogram pairs this many points with each other, and with their nearest neighbours.
SAMPLED_POINTS = 1500
NEIGHBOURS = 100
BINS = 24


def embedded(result: h5py.File) -> Array:
    points: Array = result["points"][:]
    if result["model"].attrs["geometry"] != "lonlat":
        return points
    east, north = np.radians(points[:, :2].T)
    places = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([EARTH_RADIUS_KM * np.transpose(places), points[:, 2:]])


def correlation(kernel: Any, differences: Array) -> Array:
    axes = differences.shape[1] - ("time_scale" in kernel)
    parts = differences.T.copy()
    for (i, j), angle in zip([(0, 1), (0, 2), (1, 2)], np.radians(np.ravel(kernel["angle"]))):
        if angle != 0:
            cosine, sine = np.cos(angle), np.sin(angle)
            parts[[i, j]] = np.array([[cosine, sine], [-sine, cosine]]) @ parts[[i, j]]
    parts[:axes] /= np.reshape(kernel["length_scale"], (-1, 1))
    parts[axes:] /= kernel.get("time_scale", 1)
    r = np.linalg.norm(parts, axis=0)
    nu = kernel["smoothness"]
    if np.isinf(nu):
        return np.asarray(np.exp(-r**2 / 2))
    z = np.maximum(np.sqrt(2 * nu) * r, 1e-12)
    return np.asarray(2 * (z / 2)**nu / gamma(nu) * kv(nu, z))


def draw_variogram(axes: Axes, result: h5py.File) -> None:
    """Both curves are means over the same pairs, so anisotropy and time affect them alike."""
    values = result["diagnosis/detrended"][:]
    points, values = embedded(result)[np.isfinite(values)], values[np.isfinite(values)]
    kernels = [group.attrs for group in result["model/kernel"].values()]
    space = points[:, :-1] if "time_scale" in kernels[0] else points
    sample = np.random.default_rng(1).permutation(len(points))[:SAMPLED_POINTS]
    _, near = KDTree(space).query(space[sample], range(1, min(NEIGHBOURS, len(points)) + 1))
    partners = np.hstack([near, np.tile(sample[:300], (len(sample), 1))])
    first, second = np.repeat(sample, partners.shape[1]), partners.ravel()
    distances = np.linalg.norm(space[first] - space[second], axis=1)
    first, second, distances = (each[distances > 0] for each in (first, second, distances))
    axes.set(title="variogram", xlabel="distance", ylabel="half the mean square difference")
    if len(distances) == 0:
        return

    differences = points[first] - points[second]
    fitted = result["model"].attrs["noise"] + sum(
        kernel["variance"] * (1 - correlation(kernel, differences)) for kernel in kernels)
    edges = np.geomspace(np.percentile(distances, 0.02), 1.001 * distances.max(), BINS + 1)
    counts = np.histogram(distances, edges)[0]

    def means(weights: Array) -> Array:
        sums = np.histogram(distances, edges, weights=weights)[0]
        return np.asarray(sums[counts > 0] / counts[counts > 0])

    shared_only = result["model"].attrs["noise_per_point"]
    axes.semilogx(means(distances), means((values[first] - values[second])**2 / 2), "o",
                  label="data")
    axes.semilogx(means(distances), means(fitted),
                  label="model, without the points' own noise" if shared_only else "model")
    axes.set_ylim(bottom=0)
    axes.legend()


def draw_residuals(axes: Axes, result: h5py.File) -> None:
    residuals = result["diagnosis/residuals"][:]
    limit = 6
    # Outliers gather in the outermost bins, so that they stay in view.
    axes.hist(np.clip(residuals[np.isfinite(residuals)], -limit, limit), 48, (-limit, limit),
              density=True, label="data")
    z = np.linspace(-limit, limit, 200)
    axes.plot(z, np.exp(-z**2 / 2) / np.sqrt(2 * np.pi), label="model")
    coverage = result["diagnosis"].attrs["coverage"]
    axes.set(title=f"leave-one-out residuals, 95 % coverage {coverage:.3f}",
             xlabel="standard deviations")
    axes.legend()
