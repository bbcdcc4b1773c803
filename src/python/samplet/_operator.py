"""What square and rectangular matrices have in common."""

from numbers import Real
from typing import Any, Callable, Optional, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Floats
from ._summands import kernel_from, to_core, unpickled
from .basis import PICKLE_FORMAT, Basis, mapped, to_csr

Self = TypeVar("Self", bound="Operator")
Estimate = Callable[["Operator"], float]


def judged(error: Callable[[Any], float], derivation: str = "other", like: Any = None) -> Estimate:
    """Returns an estimate that warns if it is large beside the result, or beside `like`.

    `error` takes the compiled result, and must hold only compiled operands. A chain of results thus
    keeps just its last operands alive.
    """
    def estimate(result: Operator) -> float:
        size = 1.0 if derivation == "inverse" else (like or result._core).size()
        return float(_core.warn_if_useless(error(result._core), size, derivation))
    return estimate


def rounding(result: "Operator") -> float:
    return float(np.finfo(float).eps * result._core.size())


def stored_terms(state: dict[str, Any]) -> tuple[list[tuple[float, _core.Summand]], float]:
    """Returns the kernels and the shift that a pickle has."""
    kernels, shift = state["terms"]
    columns = state["basis"].dimension
    return [(weight, to_core(unpickled(kernel), columns)) for weight, kernel in kernels], shift


class Operator:
    dtype = np.dtype(np.float64)
    __array_ufunc__ = None  # This makes NumPy leave `y @ A` and `2.0 * A` to us.

    def __init__(self, row_basis: Basis, basis: Basis, core: Any, error: Optional[float]) -> None:
        self.basis = basis
        self.row_basis = row_basis
        self.shape = (row_basis.size, basis.size)
        self.nonzeros: int = core.nonzeros
        self._core = core
        self._error = error
        self._estimate: Optional[Estimate] = None
        # These uses of the matrix first estimate its error, so that they can warn.
        self._checked_uses: tuple[str, ...] = ()

    def _with(self: Self, estimate: Estimate, *checked_uses: str) -> Self:
        self._estimate, self._checked_uses = estimate, checked_uses
        return self

    def _for(self, use: str) -> Any:
        """Returns the compiled matrix, for a use that is "apply", "diagonal" or "entries"."""
        if use in self._checked_uses:
            self._settle()
        return self._core

    def _settle(self) -> None:
        if self._estimate is not None:
            self._error = self._estimate(self)
            self._estimate = None

    @property
    def error(self) -> Any:
        """The error that the last operation has added, as a result file reports it.

        From `compress` it is the relative Frobenius error against the exact kernel. The first
        request computes it, and all ranks must make that one.
        """
        self._settle()
        return self._error

    @error.setter
    def error(self, value: Optional[float]) -> None:
        self._error, self._estimate = value, None

    def _combined(self: Self, core: Any) -> Self:
        """Returns a sum or a multiple, on the same bases."""
        raise NotImplementedError

    def _product(self, other: "Operator") -> Any:
        raise NotImplementedError

    def _judged_product(self, other: "Operator") -> Estimate:
        a, b = self._core, other._core
        return judged(lambda core: _core.product_error(core, a, b))

    @property
    def T(self) -> "Operator":
        raise NotImplementedError

    def _add(self: Self, other: Self, weight: float) -> Any:
        if not isinstance(other, Operator) or not isinstance(other._core, type(self._core)):
            return NotImplemented
        return self._combined(self._for("entries").add(other._for("entries"), weight))

    def __add__(self: Self, other: Self) -> Any:
        return self._add(other, 1.0)

    def __sub__(self: Self, other: Self) -> Any:
        return self._add(other, -1.0)

    def __mul__(self: Self, factor: Any) -> Self:
        if not isinstance(factor, Real):
            return NotImplemented
        return self._combined(self._for("entries").scale(float(factor)))

    __rmul__ = __mul__

    def __truediv__(self: Self, divisor: float) -> Self:
        return self * (1 / divisor)

    def __neg__(self: Self) -> Self:
        return self * -1.0

    def __matmul__(self, other: Any) -> Any:
        return self._product(other) if isinstance(other, Operator) else self.matvec(other)

    def __rmatmul__(self, other: ArrayLike) -> Floats:
        return self.rmatvec(np.transpose(other)).T

    def matvec(self, values: ArrayLike) -> Floats:
        return mapped(self._for("apply").apply, values, self.basis.local_points, self.basis.comm)

    def rmatvec(self, values: ArrayLike) -> Floats:
        self._for("apply")
        return self.T.matvec(values)

    def to_scipy(self) -> Any:
        """Returns this rank's rows in samplet coordinates, as a CSR matrix."""
        return to_csr(self._for("entries").csr(), self.basis.size)

    def to_petsc(self) -> Any:
        """Returns a petsc4py `Mat` that acts on values per point."""
        from ._petsc import operator_of
        return operator_of(self)

    def __copy__(self: Self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        summands, shift = self._core.terms()
        terms = [(weight, kernel_from(summand)) for weight, summand in summands], shift
        return {"format": PICKLE_FORMAT, "basis": self.basis, "row_basis": self.row_basis,
                "error": self.error, "csr": self._core.csr(), "terms": terms}
