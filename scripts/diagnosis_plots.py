"""Draws what a result file says about a fit: the variogram and the leave-one-out residuals."""

import h5py
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stored_kernels import is_drawable, semivariance

Array = NDArray[np.float64]

EARTH_RADIUS_KM = 6371.0088
BINS = 24
# Each bin of a variogram takes its pairs from about this many that are no farther apart.
PAIRS_PER_BIN = 1_000_000
FEWEST_PAIRS = 10
# A lag of this share of its scale hardly adds to a variogram in the other direction.
SHORT_LAG = 0.1


def has_time(result: h5py.File) -> bool:
    first = result["model/kernel/0"].attrs
    return "time_scale" in first or "depends_on" in first


def embedded(result: h5py.File) -> Array:
    points: Array = result["points"][:]
    if result["model"].attrs["geometry"] != "lonlat":
        return points
    east, north = np.radians(points[:, :2].T)
    places = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([EARTH_RADIUS_KM * np.transpose(places), points[:, 2:]])


def sampled_pairs(points: Array, random: np.random.Generator) -> NDArray[np.int64]:
    """Returns an even sample of the pairs at most 1 apart on each axis, favouring no nearer one."""
    probes = points[random.integers(len(points), size=200)]
    partners = KDTree(points).query_ball_point(probes, 1, np.inf, return_length=True).mean() - 1
    share = np.sqrt(PAIRS_PER_BIN / max(len(points) * partners, 1))
    rows = np.flatnonzero(random.random(len(points)) < share)
    return np.asarray(rows[KDTree(points[rows]).query_pairs(1, np.inf, output_type="ndarray")])


def variogram(result: h5py.File, in_time: bool = False) -> tuple[Array, Array, Array]:
    """Returns lags, and for each the mean of half the square differences in the data and the model.

    With a time, a pair counts only if its lag in the other direction is short as the model sees it.
    The model's curve is NaN for a formula, and for a kernel of your own.
    """
    values = result["diagnosis/detrended"][:]
    points, values = embedded(result)[np.isfinite(values)], values[np.isfinite(values)]
    kernels = list(result["model/kernel"].values())
    drawable = all(is_drawable(kernel) for kernel in kernels)
    along, across = points, np.zeros((len(points), 0))
    if has_time(result):
        along, across = np.split(points, [-1], axis=1)[::-1 if in_time else 1]
        name = "length_scale" if in_time else "time_scale"
        scale = min((np.min(kernel.attrs[name]) for kernel in kernels if name in kernel.attrs),
                    default=np.inf)
        across = across / (SHORT_LAG * scale)
    places = np.unique(along, axis=0)
    found = []
    if len(places) > 1:
        random = np.random.default_rng(1)
        nearest = KDTree(places).query(places[random.integers(len(places), size=2000)], 2)[0][:, 1]
        edges = np.geomspace(0.999 * np.percentile(nearest, 5),
                             1.001 * np.linalg.norm(np.ptp(along, axis=0)), BINS + 1)
        for low, high in zip(edges, edges[1:]):
            first, second = sampled_pairs(np.hstack([along / high, across]), random).T
            lags = np.linalg.norm(along[first] - along[second], axis=1)
            counts = ((low <= lags) & (lags < high)
                      & (np.linalg.norm(across[first] - across[second], axis=1) <= 1))
            first, second = first[counts], second[counts]
            if len(first) < FEWEST_PAIRS:
                continue
            fitted = np.nan if not drawable else result["model"].attrs["noise"] + sum(
                semivariance(kernel, points[first], points[second]).mean() for kernel in kernels)
            found.append([lags[counts].mean(), np.mean((values[first] - values[second])**2) / 2,
                          fitted])
    lag, data, model = np.reshape(found, (-1, 3)).T
    return lag, data, model


def draw_variogram(axes: Axes, result: h5py.File, in_time: bool = False) -> None:
    """Both curves are means over the same pairs, so anisotropy affects them alike."""
    title = ("variogram" if not has_time(result) else
             "variogram in time, at near places" if in_time else
             "variogram in space, at near times")
    axes.set(title=title, xlabel="time lag" if in_time else "distance",
             ylabel="half the mean square difference")
    lags, data, model = variogram(result, in_time)
    if len(lags) == 0:
        return
    shared_only = result["model"].attrs["noise_per_point"]
    axes.semilogx(lags, data, "o", label="data")
    if np.isfinite(model).all():
        axes.semilogx(lags, model,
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
