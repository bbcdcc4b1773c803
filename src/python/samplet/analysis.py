"""Data in samplet coordinates: compression, denoising and basis pursuit."""

from dataclasses import dataclass
from typing import Any, Optional, Sequence, Union

from numpy.typing import ArrayLike

from . import _core
from ._arguments import Floats, as_rows, flat, on_all_ranks
from .algebra import Matrix
from .basis import Basis
from .errors import InputError


@dataclass(frozen=True)
class Thresholded:
    values: Floats  # These are per point, from the kept coefficients.
    coefficients: Floats
    kept: int
    error: float  # This is |values - y| / |y|.
    threshold: float
    noise: float  # This is the variance that `denoise` took.


@dataclass(frozen=True)
class Pursuit:
    values: Floats
    coefficients: Floats  # These and the components have a column for each matrix.
    components: Floats
    nonzeros: list[int]
    objective: float
    duality_gap: float
    residual: float
    iterations: int


def _data(basis: Basis, values: ArrayLike) -> Floats:
    with on_all_ranks(basis.comm):
        return as_rows(values, "the data", basis.local_points)


def _thresholded(found: dict[str, Any]) -> Thresholded:
    found.update(values=flat(found["values"]), coefficients=flat(found["coefficients"]))
    return Thresholded(**found)


def threshold(basis: Basis, values: ArrayLike, tolerance: float) -> Thresholded:
    """Keeps the fewest coefficients whose relative error is at most `tolerance`."""
    return _thresholded(basis._core.threshold(_data(basis, values), tolerance))


def denoise(basis: Basis, values: ArrayLike, noise: Optional[float] = None) -> Thresholded:
    """Drops the coefficients that noise of this variance explains. By default it is estimated."""
    return _thresholded(basis._core.denoise(_data(basis, values), noise))


def pursuit(matrices: Union[Matrix, Sequence[Matrix]], values: ArrayLike, weight: float,
            tolerance: float = 1e-4, iterations: int = 200000) -> Pursuit:
    """Minimises |K_1 a_1 + ... + K_m a_m - y|^2 / 2 + weight |a|_1 over samplet coefficients a,
    until the duality gap is at most `tolerance` times that."""
    listed = list(matrices) if isinstance(matrices, Sequence) else [matrices]
    if not listed or not all(isinstance(matrix, Matrix) for matrix in listed):
        raise InputError("a pursuit takes matrices from samplet.compress")
    found = _core.pursuit([matrix._for("entries") for matrix in listed],
                          _data(listed[0].basis, values), weight, tolerance, iterations)
    found.update(values=flat(found["values"]))
    return Pursuit(**found)
