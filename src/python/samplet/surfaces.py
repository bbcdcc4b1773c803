"""Triangle meshes from 3D scans."""

from dataclasses import dataclass
from typing import Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import (Communicator, Floats, Integers, as_points, as_rows, flat, handle_of,
                         on_all_ranks, one_of)
from .errors import InputError
from .files import Path


@dataclass(frozen=True)
class Surface:
    """Under MPI, the arrays hold this rank's part, and triangles refer to global vertices."""

    vertices: Floats
    triangles: Integers
    std: Optional[Floats]
    grid_mean: Floats  # These two have the axes z, y, x.
    grid_std: Optional[Floats]
    origin: list[float]
    spacing: list[float]
    parts: int
    genus: int
    volume: float
    area: float
    strays: Integers  # These rows of the points were left out.
    check: dict[str, float]
    comm: Communicator = None

    def write(self, path: Path) -> None:
        """Writes the mesh as PLY or OBJ, by the extension."""
        _core.write_mesh(handle_of(self.comm), path, self.vertices, self.triangles,
                         None if self.std is None else self.std[:, None])


def reconstruct_surface(points: ArrayLike, normals: Optional[ArrayLike] = None, *,
                        shape: Union[int, Sequence[int]] = 128, std: bool = True,
                        closed: bool = True, constraints: str = "normals",
                        values: Optional[ArrayLike] = None, max_points: Optional[int] = None,
                        keep_normals: bool = False, drop_strays: bool = True,
                        calibrate: bool = True, tolerance: float = 0.02,
                        comm: Communicator = None) -> Surface:
    """Does what `task: surface` does. Normals are estimated unless they are given. Points with NaN
    count as strays."""
    with on_all_ranks(comm):
        one_of("constraints", constraints, ["normals", "enclosing", "values"])
        if (values is not None) != (constraints == "values"):
            raise InputError("values and constraints='values' go together")
        if np.size(shape) not in (1, 3):
            raise InputError("shape must be one number of nodes, or three")
        nodes = np.broadcast_to(shape, 3).tolist()
        scan = as_points(points, "points", allow_nan=True)
        placed = ~np.isnan(scan).any(axis=1)
        directions, signed = None, None
        if normals is not None:
            directions = as_rows(normals, "normals", len(scan), allow_nan=True)[placed]
            directions[np.isnan(directions).any(axis=1)] = 0
        if values is not None:
            signed = as_rows(values, "values", len(scan))[placed]
    options = _core.ReconstructionOptions(
        shape=nodes, std=std, closed=closed, constraints=constraints, max_points=max_points,
        keep_normals=keep_normals, drop_strays=drop_strays, calibrate=calibrate,
        tolerance=tolerance)
    found = _core.reconstruct_surface(handle_of(comm), scan[placed], directions, signed, options)
    for name in ("grid_mean", "grid_std"):
        if found[name] is not None:
            found[name] = found[name].reshape(-1, nodes[1], nodes[0])
    placed[np.flatnonzero(placed)[found["strays"]]] = False
    found.update(std=flat(found["std"]), strays=np.flatnonzero(~placed))
    return Surface(**found, comm=comm)
