"""Samplet bases."""

import threading
import uuid
import weakref
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Communicator, Floats, as_points, as_rows, handle_of, on_all_ranks
from ._core import CompressionKeys, Summand
from .errors import InputError

PICKLE_FORMAT = 2

# Matrices that were pickled one by one must share their basis again, or they could not be added.
_pickled: "weakref.WeakValueDictionary[str, Basis]" = weakref.WeakValueDictionary()


def to_csr(parts: Any, columns: int) -> Any:
    import scipy.sparse
    return scipy.sparse.csr_matrix(parts, shape=(len(parts[2]) - 1, columns))


def mapped(function: Any, given: ArrayLike, rows: int, comm: Communicator) -> Floats:
    """Applies a function of the compiled layer to one vector, or to the columns of a table."""
    with on_all_ranks(comm):
        table = as_rows(given, "the vector", rows)
    result: Floats = function(table)
    return result[:, 0] if np.ndim(given) == 1 else result


def require_known_format(state: dict[str, Any]) -> None:
    if state["format"] > PICKLE_FORMAT:
        raise InputError("this pickle is from a later version of Samplet")


class Basis:
    """An orthonormal samplet basis on points in 1 to 4 dimensions.

    If `compress` is the first to use it, the basis adapts to that kernel's anisotropy, and unless
    `vanishing_moments` is given, to that tolerance. Otherwise it has 4. After its first use it
    never changes.

    With `comm`, each rank passes its own points. Values per point are distributed like those.
    Coefficients are distributed too: this rank has `local_rows` of them, from `first_row` on.
    """

    def __init__(self, points: ArrayLike, vanishing_moments: Optional[int] = None,
                 comm: Communicator = None) -> None:
        self._set_up(points, vanishing_moments, comm, None)

    def _set_up(self, points: ArrayLike, moments: Optional[int], comm: Communicator,
                metric: Any) -> None:
        with on_all_ranks(comm):
            self._points = np.array(as_points(points, "points"))
        self.comm = comm
        self.local_points, self.dimension = self._points.shape
        self._given_moments = moments
        self._built = _core.Basis(handle_of(comm), self._points, moments, metric)
        self._is_used = False
        self._lock = threading.Lock()
        self._token = uuid.uuid4().hex
        self.size: int = self._built.size

    @property
    def _core(self) -> Any:
        with self._lock:
            self._is_used = True
            return self._built

    def _adapted_core(self, summands: list[Summand], keys: CompressionKeys,
                      moments: Optional[int] = None) -> Any:
        with self._lock:
            # One rank alone may have looked at its coefficients.
            is_used = self._is_used if self.comm is None else any(
                self.comm.allgather(self._is_used))
            if not is_used:
                self._built = self._built.adapted(self._points, summands,
                                                  self._given_moments or moments, keys)
            self._is_used = True
            return self._built

    @property
    def vanishing_moments(self) -> int:
        return int(self._core.vanishing_moments)

    @property
    def first_row(self) -> int:
        return int(self._core.first_row)

    @property
    def local_rows(self) -> int:
        return int(self._core.local_rows)

    def transform(self, values: ArrayLike) -> Floats:
        """Returns the samplet coefficients of values per point."""
        return mapped(self._core.transform, values, self.local_points, self.comm)

    def inverse_transform(self, coefficients: ArrayLike) -> Floats:
        return mapped(self._core.inverse_transform, coefficients, self.local_rows, self.comm)

    @property
    def levels(self) -> Any:
        """The level of each coefficient, which is 0 at the root."""
        return self._core.supports()[0]

    @property
    def supports(self) -> tuple[Floats, Floats]:
        """The lower and the upper corner of the box outside which each samplet vanishes."""
        _, lower, upper = self._core.supports()
        return lower, upper

    def to_scipy(self) -> Any:
        """Returns this rank's rows of the transform T, as a CSR matrix."""
        return to_csr(self._core.csr(), self.size)

    def __copy__(self) -> "Basis":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        place = None
        if self.comm is not None and self.comm.size > 1:
            from mpi4py import MPI
            if self.comm != MPI.COMM_WORLD:
                raise InputError("a distributed basis can be pickled only on MPI.COMM_WORLD")
            place = (self.comm.rank, self.comm.size)
        _pickled[self._token] = self
        return restored_basis, ({
            "format": PICKLE_FORMAT, "token": self._token, "points": self._points, "place": place,
            "vanishing_moments": self.vanishing_moments, "metric": self._core.metric,
            "signature": self._core.signature()}, )

    def __repr__(self) -> str:
        return f"<samplet.Basis on {self.size} points in {self.dimension}D>"


def restored_basis(state: dict[str, Any]) -> Basis:
    """Pickles call this by name."""
    require_known_format(state)
    known = _pickled.get(state["token"])
    comm = None
    if state["place"] is not None:
        from mpi4py import MPI
        comm = MPI.COMM_WORLD
        with on_all_ranks(comm):
            if tuple(state["place"]) != (comm.rank, comm.size):
                raise InputError("this is the part of rank {} of {}: each rank must load its own, "
                                 "all at once".format(*state["place"]))
        if not all(comm.allgather(known is not None)):
            known = None
    if known is not None:
        return known
    basis = Basis.__new__(Basis)
    basis._set_up(state["points"], state["vanishing_moments"], comm, state["metric"])
    if not basis._core.has_signature(state["signature"]):
        raise InputError("the pickled basis is damaged: its points give other samplets")
    basis._token = state["token"]
    _pickled[basis._token] = basis
    return basis
