"""Maps the folds of a validation, and the errors of its predictions."""

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]


def label_coordinates(axes: Axes) -> None:
    """Projected coordinates have many digits, so they get few labels and no exponent."""
    axes.locator_params(nbins=4)
    axes.ticklabel_format(scilimits=(-4, 8), useOffset=False)


def residuals(result: h5py.File) -> tuple[Array, bool]:
    """Returns the held-out errors, and whether they are in standard deviations."""
    held, model = result["validation"], result["model"].attrs
    values = result["values"][:]
    if model["likelihood"] != "gaussian":
        return values / (held["size"][:] if "size" in held else 1) - held["mean"][:], False
    if model["transform"] == "log":
        return (np.log(values) - held["latent_mean"][:]) / held["latent_std"][:], True
    return (values - held["mean"][:]) / held["std"][:], True


def draw_validation(figure: Figure, result: h5py.File) -> None:
    """Points on a line show their values as the second axis."""
    points = result["points"][:]
    is_curve = points.shape[1] == 1
    x, y = points[:, 0], result["values"][:] if is_curve else points[:, 1]
    errors, are_standardised = residuals(result)
    reach = 3 if are_standardised else np.nanpercentile(np.abs(errors), 99)
    size = np.clip(2e4 / len(points), 0.2, 25)
    left, right = figure.subplots(1, 2)
    left.scatter(x, y, c=result["validation/fold"][:] % 10, s=size, cmap="tab10", vmin=-0.5,
                 vmax=9.5, linewidths=0)
    left.set_title("folds of the validation")
    drawn = right.scatter(x, y, c=errors, s=size, cmap="coolwarm", vmin=-reach, vmax=reach,
                          linewidths=0)
    right.set_title("held-out residuals" + ", in standard deviations" * are_standardised)
    figure.colorbar(drawn, ax=right, shrink=0.8, extend="both")
    for axes in () if is_curve else (left, right):
        axes.set_aspect("equal")
        label_coordinates(axes)
