"""Interpolation by radial basis functions, with a polynomial."""

from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Floats, as_points, as_rows, on_all_ranks
from .basis import Basis


class Interpolant:
    """The kernels at the points times `weights`, plus a polynomial. `Matrix.interpolant` makes one.

    Call it with sites to get its values there. The polynomial is the sum over its terms t of
    `coefficients[t] * prod((z - origin) ** exponents[t])`.
    """

    def __init__(self, basis: Basis, matrix: _core.Matrix, values: ArrayLike, degree: int,
                 tolerance: Optional[float]) -> None:
        with on_all_ranks(basis.comm):
            table = as_rows(values, "the vector", basis.local_points)
        self._comm = basis.comm
        self._columns: Any = 0 if np.ndim(values) == 1 else slice(None)
        self._core = _core.Interpolant(matrix, table, degree, tolerance)
        self.weights: Floats = self._core.weights[:, self._columns]
        self.coefficients: Floats = self._core.coefficients[:, self._columns]
        self.exponents = np.array(self._core.exponents)[:, :basis.dimension]
        self.origin = np.array(self._core.origin)
        self.residual: float = self._core.residual
        self.kernel_error: float = self._core.kernel_error

    def __call__(self, sites: ArrayLike) -> Floats:
        with on_all_ranks(self._comm):
            points = as_points(sites, "sites")
        values: Floats = self._core.at(points)[:, self._columns]
        return values
