"""Checks arguments, and converts arrays of any layout and numeric type."""

from contextlib import contextmanager
from typing import Any, Collection, Iterator, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._columns import as_numbers
from ._process import other_mpi, own_mpi
from .errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# This is an mpi4py communicator, or None for this process alone.
Communicator = Any


def handle_of(comm: Communicator) -> Optional[int]:
    if comm is not None and not hasattr(comm, "py2f"):
        raise InputError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    if comm is not None and (theirs := other_mpi()):
        raise InputError(f"mpi4py runs on another MPI ({theirs}) than Samplet ({own_mpi()}): "
                         "build both with the same MPI, or leave out comm")
    return None if comm is None else int(comm.py2f())


@contextmanager
def on_all_ranks(comm: Communicator) -> Iterator[None]:
    """Raises an error of the block on every rank, so that none waits for one that has left."""
    if handle_of(comm) is None:
        yield
        return
    failure: Optional[Exception] = None
    try:
        yield
    except (TypeError, ValueError, LookupError) as error:
        failure = error
    for reported in comm.allgather(failure):
        if reported is not None:
            raise reported


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def as_floats(given: ArrayLike, name: str, allow_nan: bool = False) -> Floats:
    """Dates become days since 1970, durations days, and masked entries NaN."""
    if hasattr(given, "tocsr"):
        raise TypeError(f"{name} is a sparse matrix, but dense data are required")
    array = as_numbers(given)
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported in {name}")
    floats = array.astype(np.float64, copy=False)
    if np.ma.is_masked(given):
        floats = np.where(np.ma.getmaskarray(given), np.nan, floats)
    if np.isinf(floats).any() or (not allow_nan and np.isnan(floats).any()):
        raise InputError(f"Input {name} contains NaN or infinity")
    return floats


def as_points(given: ArrayLike, name: str, allow_nan: bool = False) -> Floats:
    """A single axis stands for points on a line."""
    points = as_floats(given, name, allow_nan)
    if points.ndim not in (1, 2):
        raise InputError(f"{name} must have a row for each point, not the shape {points.shape}")
    return points[:, None] if points.ndim == 1 else points


def as_rows(given: ArrayLike, name: str, rows: int, allow_nan: bool = False) -> Floats:
    table = as_points(given, name, allow_nan)
    if len(table) != rows or table.shape[1] == 0:
        raise InputError(f"{name} has the shape {np.shape(given)}, but must have {rows} rows")
    return table


def flat(column: Optional[Floats]) -> Any:
    return None if column is None else column[:, 0]
