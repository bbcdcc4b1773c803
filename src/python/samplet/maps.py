"""Coordinate systems, polygons, and maps that a GIS opens."""

from dataclasses import dataclass
from typing import Mapping, Optional

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Communicator, Floats, Integers, as_floats, as_points, handle_of
from .files import Path


@dataclass(frozen=True)
class Zones:
    """Row `rows[k]` of some points is in the zone `names[zones[k]]`. A row can be in several."""

    names: list[str]
    rows: Integers
    zones: Integers


def project(points: ArrayLike, source: str, target: str) -> Floats:
    """Converts the first two columns between systems such as "EPSG:4326".

    The longitude or the easting comes first. A point that the target cannot hold gets NaN.
    """
    return _core.project(as_points(points, "points"), source, target)


def locate(path: Path, points: ArrayLike, *, name: str = "", crs: Optional[str] = None) -> Zones:
    """Finds the polygons of a GeoJSON file that hold each point.

    `name` is the property that names a zone, and `crs` is the system of the points.
    """
    names, members = _core.locate(path, name, as_points(points, "points"), crs)
    pairs = np.array(members, dtype=np.int64).reshape(-1, 2)
    return Zones(names, pairs[:, 0], pairs[:, 1])


def write_map(path: Path, x: ArrayLike, y: ArrayLike, fields: Mapping[str, ArrayLike], *,
              crs: Optional[str] = None, comm: Communicator = None) -> None:
    """Writes a GeoTIFF if the path ends in .tif, and else NetCDF.

    A field has a value for each node, with x running fastest as in `numpy.meshgrid(x, y)`. With
    `comm`, each rank gives its own run of those values.
    """
    named = [(name, as_floats(values, name, allow_nan=True).reshape(-1, 1))
             for name, values in fields.items()]
    _core.write_map(handle_of(comm), path, as_floats(x, "x").tolist(), as_floats(y, "y").tolist(),
                    named, crs)
