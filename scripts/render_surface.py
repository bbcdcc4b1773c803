#!/usr/bin/env -S sh -c 'exec "${SAMPLET_PYTHON:-/usr/bin/python3}" "$0" "$@"'
"""Draws a surface result: its constraints, its mesh, and the standard deviation on the mesh."""

import argparse
import sys
from pathlib import Path

import h5py
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

INSIDE, ON, OUTSIDE = "#2c6fbb", "#2ca02c", "#d62728"
CLAY = np.array([0.85, 0.82, 0.76])
LIGHT = np.array([-0.35, 0.5, 0.79])


def camera(up: str, azimuth: float, elevation: float) -> Floats:
    """The rows are the picture's right, its up, and the direction towards the viewer."""
    turn, tilt = np.radians([azimuth, elevation])
    front, side, top = np.roll(np.eye(3), 2 - "xyz".index(up), axis=0)
    right = np.cos(turn) * side - np.sin(turn) * front
    towards = np.cos(tilt) * (np.cos(turn) * front + np.sin(turn) * side) + np.sin(tilt) * top
    return np.array([right, np.cross(towards, right), towards])


def draw_constraints(axes: Axes, points: Floats, values: Floats) -> None:
    """Of the points off the surface only the far half is drawn, or they would hide the rest."""
    shown = (values <= 0) | (points[:, 2] < np.median(points[:, 2]))
    order = np.flatnonzero(shown)[np.argsort(points[shown, 2])]
    colours = np.array([INSIDE, ON, OUTSIDE])[np.sign(values[order]).astype(int) + 1]
    size = np.clip(20000 / len(order), 0.5, 8)
    axes.scatter(points[order, 0], points[order, 1], s=size, c=colours, linewidths=0)


def draw_mesh(axes: Axes, vertices: Floats, triangles: Indices, colours: Floats) -> None:
    """Paints the triangles that face the viewer, from back to front."""
    corners = vertices[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.flatnonzero(normals[:, 2] > 0)
    order = facing[np.argsort(corners[facing, :, 2].mean(axis=1))]
    lit = normals[order] @ LIGHT / np.linalg.norm(normals[order], axis=1)
    shaded = colours[order] * (0.4 + 0.6 * np.clip(lit, 0, 1))[:, None]
    axes.add_collection(
        PolyCollection(corners[order, :, :2], facecolors=shaded, edgecolors=shaded, linewidths=0.2)
    )


def render(result: h5py.File, view: Floats) -> Figure:
    centre = result["mesh/vertices"][:].mean(axis=0)
    vertices = (result["mesh/vertices"][:] - centre) @ view.T
    points = (result["constraints/points"][:] - centre) @ view.T
    triangles = result["mesh/triangles"][:]

    titles = ["constraints: inside, on, outside in blue, green, red", "surface"]
    if "std" in result["mesh"]:
        titles.append("standard deviation")
    figure = Figure(figsize=(4.4 * len(titles), 4.2), layout="constrained")
    panels = figure.subplots(1, len(titles))
    draw_constraints(panels[0], points, result["constraints/values"][:])
    draw_mesh(panels[1], vertices, triangles, np.tile(CLAY, (len(triangles), 1)))
    if "std" in result["mesh"]:
        deviation = result["mesh/std"][:][triangles].mean(axis=1)
        scale = ScalarMappable(Normalize(0, deviation.max()), matplotlib.colormaps["turbo"])
        draw_mesh(panels[2], vertices, triangles, scale.to_rgba(deviation)[:, :3])
        figure.colorbar(scale, ax=panels[2], shrink=0.7)
    for axes, title in zip(panels, titles):
        axes.set_title(title, fontsize=10)
        axes.set_aspect("equal", adjustable="datalim")
        axes.autoscale_view()
        axes.set_axis_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="the HDF5 file of a run with task: surface")
    parser.add_argument("-o", "--output", type=Path, help="by default the result's name with .png")
    parser.add_argument("--up", choices=list("xyz"), default="z", help="the scan's upward axis")
    parser.add_argument("--azimuth", type=float, default=30, help="about that axis, in degrees")
    parser.add_argument("--elevation", type=float, default=25, help="in degrees")
    parser.add_argument("--dpi", type=int, default=120)
    arguments = parser.parse_args()
    output = arguments.output or arguments.result.with_suffix(".png")
    try:
        with h5py.File(arguments.result, "r") as result:
            if "mesh" not in result:
                sys.exit(f"{arguments.result} has no /mesh: it is not the result of task: surface")
            figure = render(result, camera(arguments.up, arguments.azimuth, arguments.elevation))
        figure.savefig(output, dpi=arguments.dpi)
    except OSError as error:
        sys.exit(str(error))
    print(output)


if __name__ == "__main__":
    main()
