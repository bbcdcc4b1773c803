#!/usr/bin/env -S sh -c 'exec "${SAMPLET_PYTHON:-/usr/bin/python3}" "$0" "$@"'
"""Draws maps of a regression's mean and standard deviation, its validation and its diagnosis."""

import argparse
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, num2date
from matplotlib.figure import Figure
from numpy.typing import NDArray

from diagnosis_plots import draw_residuals, draw_variogram, has_time
from validation_plots import draw_validation, label_coordinates

Array = NDArray[np.float64]

MOST_MARKED_POINTS = 5000


def panels(result: h5py.File, sample: int | None) -> dict[str, Array]:
    """The fields to draw, one value per site, by title."""
    prediction = result["prediction"]
    fields = {"mean": prediction["mean"][:]}
    if "std" in prediction:
        fields["standard deviation"] = prediction["std"][:]
    if "prior_std" in prediction:
        fields["local standard deviation of the field"] = prediction["prior_std"][:]
    if "exceedance" in prediction:
        thresholds = np.atleast_1d(prediction["exceedance"].attrs["thresholds"])
        fields[f"probability above {thresholds[0]:g}"] = prediction["exceedance"][0]
    if sample is not None:
        if "samples" not in prediction or not 0 <= sample < len(prediction["samples"]):
            raise ValueError(f"it has no sample {sample}")
        fields[f"sample {sample}"] = prediction["samples"][sample]
    return fields


def show_dates(axes: Axes, result: h5py.File, count: int) -> bool:
    """Labels those of the first axes that hold days since 1970, and says whether any does."""
    dated = result["points"].attrs.get("dated", [])[:count]
    for axis, is_dated in zip((axes.xaxis, axes.yaxis), dated):
        if is_dated:
            locator = AutoDateLocator()
            axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return any(dated)


def draw_curve(axes: Axes, result: h5py.File, fields: dict[str, Array]) -> None:
    sites = result["prediction/points"][:, 0]
    order = np.argsort(sites)
    axes.plot(result["points"][:, 0], result["values"][:], "k.", markersize=2, label="data")
    for title, values in fields.items():
        if title == "standard deviation":
            lower = result["prediction"].get("lower", fields["mean"] - 1.96 * values)[:]
            upper = result["prediction"].get("upper", fields["mean"] + 1.96 * values)[:]
            axes.fill_between(sites[order], lower[order], upper[order], alpha=0.3, label="95 %")
        else:
            axes.plot(sites[order], values[order], label=title)
    show_dates(axes, result, 1)
    axes.legend()


def draw_map(figure: Figure, axes: Axes, result: h5py.File, title: str, values: Array) -> None:
    """A grid of more than two axes shows its middle slice, and scattered sites their first two."""
    colours = "magma" if title == "standard deviation" else "viridis"
    # A few extreme sites must not take up the whole range of colours.
    low, high = np.nanpercentile(values, [0.5, 99.5])
    if "grid" in result and result["grid/mean"].ndim > 1:
        grid = result["grid"]
        image = values.reshape(grid["mean"].shape)
        while image.ndim > 2:
            image = image[len(image) // 2]
        spacing = grid.attrs["spacing"][:2]
        lower = grid.attrs["origin"][:2] - spacing / 2
        upper = lower + spacing * image.shape[::-1]
        drawn = axes.imshow(image, origin="lower", cmap=colours, vmin=low, vmax=high,
                            extent=(lower[0], upper[0], lower[1], upper[1]))
        # A raster's rows may run from north to south.
        axes.set(xlim=sorted(axes.get_xlim()), ylim=sorted(axes.get_ylim()))
    else:
        sites = result["prediction/points"][:, :2]
        size = np.clip(4e4 / len(sites), 0.2, 40)
        drawn = axes.scatter(*sites.T, c=values, s=size, cmap=colours, vmin=low, vmax=high,
                             marker="s", linewidths=0)
        axes.set_aspect("equal")
    points = result["points"]
    flat_and_few = points.shape[1] == 2 and len(points) <= MOST_MARKED_POINTS
    if title == "standard deviation" and flat_and_few:
        axes.autoscale(False)
        axes.plot(*points[:].T, ".", color="white", markersize=1, markeredgewidth=0)
    label_coordinates(axes)
    if show_dates(axes, result, 2):
        axes.set_aspect("auto")
    time = result["grid"].attrs.get("time") if "grid" in result else None
    if time is not None and result["points"].attrs.get("dated", [0])[-1]:
        title += num2date(time).strftime(" on %Y-%m-%d %H:%M").removesuffix(" 00:00")
    axes.set_title(title)
    figure.colorbar(drawn, ax=axes, shrink=0.8, extend="both")


def draw(result: h5py.File, sample: int | None) -> Figure:
    has_diagnosis = "diagnosis" in result
    has_validation = "validation" in result
    if "prediction" not in result and not has_diagnosis and not has_validation:
        raise ValueError("it has no prediction: run a regression with the key predict")
    fields = panels(result, sample) if "prediction" in result else {}
    is_curve = result["points"].shape[1] == 1
    rows, maps = bool(fields) + has_validation + has_diagnosis, 1 if is_curve else len(fields)
    columns = max(maps, 2 + has_time(result))
    figure = plt.figure(figsize=(5.5 * columns, 4 * rows), layout="constrained")
    parts = figure.subfigures(rows, 1, squeeze=False)[:, 0]
    if fields and is_curve:
        draw_curve(parts[0].subplots(), result, fields)
    elif fields:
        for axes, (title, values) in zip(parts[0].subplots(1, maps, squeeze=False)[0],
                                         fields.items()):
            draw_map(parts[0], axes, result, title, values)
    if has_validation:
        draw_validation(parts[int(bool(fields))], result)
    if has_diagnosis:
        *variograms, residuals = parts[-1].subplots(1, 2 + has_time(result))
        for in_time, axes in enumerate(variograms):
            draw_variogram(axes, result, bool(in_time))
        draw_residuals(residuals, result)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path)
    parser.add_argument("-o", "--output", type=Path, help="default: the result's name with .png")
    parser.add_argument("--sample", type=int, help="also draw this sample, counted from 0")
    parser.add_argument("--dpi", type=int, default=150)
    arguments = parser.parse_args()
    output = arguments.output or arguments.result.with_suffix(".png")
    plt.switch_backend("agg")
    try:
        with h5py.File(arguments.result, "r") as result:
            draw(result, arguments.sample).savefig(output, dpi=arguments.dpi)
    except (OSError, ValueError) as error:
        parser.error(f"{arguments.result}: {error}")
    print(output)


if __name__ == "__main__":
    main()
