"""Samplet bases, and kernel matrices that are compressed in them."""

from numbers import Real
from typing import Any, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import (Communicator, Floats, as_points, as_rows, handle_of, on_all_ranks,
                         one_of)
from .errors import InputError
from .kernels import Kernel, summands_of, to_core

ENGINES = ["supernodal", "mumps", "incomplete"]


def _to_csr(parts: Any, columns: int) -> Any:
    import scipy.sparse
    return scipy.sparse.csr_matrix(parts, shape=(len(parts[2]) - 1, columns))


def _mapped(function: Any, given: ArrayLike, rows: int, comm: Communicator) -> Floats:
    """Applies a function of the compiled layer to one vector, or to the columns of a table."""
    with on_all_ranks(comm):
        table = as_rows(given, "the vector", rows)
    result: Floats = function(table)
    return result[:, 0] if np.ndim(given) == 1 else result


class Basis:
    """An orthonormal samplet basis on points in 1 to 4 dimensions.

    With `comm`, each rank passes its own points. Values per point are distributed like those.
    Coefficients are distributed too: this rank has `local_rows` of them, from `first_row` on.
    """

    def __init__(self, points: ArrayLike, vanishing_moments: int = 4,
                 comm: Communicator = None) -> None:
        with on_all_ranks(comm):
            table = as_points(points, "points")
        self.comm = comm
        self.local_points, self.dimension = table.shape
        self._core = _core.Basis(handle_of(comm), table, vanishing_moments)
        self.size: int = self._core.size
        self.first_row: int = self._core.first_row
        self.local_rows: int = self._core.local_rows

    def transform(self, values: ArrayLike) -> Floats:
        """Returns the samplet coefficients of values per point."""
        return _mapped(self._core.transform, values, self.local_points, self.comm)

    def inverse_transform(self, coefficients: ArrayLike) -> Floats:
        return _mapped(self._core.inverse_transform, coefficients, self.local_rows, self.comm)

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
        return _to_csr(self._core.csr(), self.size)

    def __repr__(self) -> str:
        return f"<samplet.Basis on {self.size} points in {self.dimension}D>"


class Matrix:
    """An immutable matrix, stored sparsely in samplet coordinates. `compress` makes one.

    Vectors go in and come out per point, so `A @ y` is close to the dense matrix times y. Products,
    inverses and functions are kept on the operands' pattern.
    """

    dtype = np.dtype(np.float64)
    __array_ufunc__ = None  # This makes NumPy leave `y @ A` and `2.0 * A` to us.

    def __init__(self, basis: Basis, core: Any, error: Optional[float] = None) -> None:
        self.basis = basis
        self.shape = (basis.size, basis.size)
        self.nonzeros: int = core.nonzeros
        # From `compress`, this is the relative error of sampled columns against the exact kernel.
        self.error = error
        # From the method "incomplete", this is the entries' relative distance from the exact ones.
        self.entry_error: Optional[float] = None
        self._core = core
        self._solvers: dict[str, Any] = {}

    def _like(self, core: Any) -> "Matrix":
        return Matrix(self.basis, core)

    def __add__(self, other: "Matrix") -> "Matrix":
        if not isinstance(other, Matrix):
            return NotImplemented
        return self._like(self._core.add(other._core, 1.0))

    def __sub__(self, other: "Matrix") -> "Matrix":
        if not isinstance(other, Matrix):
            return NotImplemented
        return self._like(self._core.add(other._core, -1.0))

    def __mul__(self, factor: float) -> "Matrix":
        if not isinstance(factor, Real):
            return NotImplemented
        return self._like(self._core.scale(float(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Matrix":
        return self * (1 / divisor)

    def __neg__(self) -> "Matrix":
        return self * -1.0

    def __matmul__(self, other: Union["Matrix", ArrayLike]) -> Any:
        if isinstance(other, Matrix):
            return self._like(self._core.multiply(other._core))
        return self.matvec(other)

    def __rmatmul__(self, other: ArrayLike) -> Floats:
        return self.rmatvec(np.transpose(other)).T

    def __pow__(self, exponent: float) -> "Matrix":
        return self.power(exponent)

    def matvec(self, values: ArrayLike) -> Floats:
        return _mapped(self._core.apply, values, self.basis.local_points, self.basis.comm)

    def rmatvec(self, values: ArrayLike) -> Floats:
        return self.T.matvec(values)

    @property
    def T(self) -> "Matrix":
        return self if self._core.symmetric else self._like(self._core.transpose())

    def shift(self, by: float) -> "Matrix":
        """Returns the matrix plus `by` times the identity."""
        return self._like(self._core.shift(by))

    def _solver(self, method: str) -> Any:
        if one_of("method", method, [*ENGINES, "multilevel"]) not in self._solvers:
            self._solvers[method] = (self._core.multilevel() if method == "multilevel"
                                     else self._core.factorise(method))
        return self._solvers[method]

    def solve(self, values: ArrayLike, method: str = "supernodal",
              tolerance: Optional[float] = None) -> Floats:
        """The matrix must be positive definite. Its factor is kept for later calls.

        The methods "incomplete" and "multilevel" iterate to the relative residual `tolerance`,
        which is 1e-8 by default.
        """
        solver = self._solver(method)
        solve = solver.solve if tolerance is None else lambda y: solver.solve_within(y, tolerance)
        return _mapped(solve, values, self.basis.local_points, self.basis.comm)

    def logdet(self, method: str = "supernodal", tolerance: Optional[float] = None) -> float:
        """With "incomplete" and "multilevel", this is good to `tolerance`, by default 1."""
        if tolerance is None:
            return float(self._solver(method).logdet())
        return self.logdet_estimate(method, tolerance)[0]

    def logdet_estimate(self, method: str = "incomplete",
                        tolerance: float = 1.0) -> tuple[float, float]:
        """Returns the log-determinant by "incomplete" or "multilevel", and its estimated error."""
        value, error = self._solver(method).logdet_within(tolerance)
        return value, error

    def inverse(self, method: str = "supernodal") -> "Matrix":
        """Returns the entries of the inverse on this matrix's pattern.

        They are exact, except with the method "incomplete", whose result has an `entry_error`.
        """
        solver = self._solver(one_of("method", method, ENGINES))
        result = self._like(solver.inverse())
        if method == "incomplete":
            result.entry_error = solver.entry_error(result._core)
        return result

    def power(self, exponent: float, tolerance: Optional[float] = None,
              method: str = "supernodal") -> "Matrix":
        one_of("method", method, ENGINES)
        result = self._like(self._core.power(exponent, tolerance, method))
        if method == "incomplete" and (exponent < 0 or exponent % 1 != 0):
            result.entry_error = self._core.power_entry_error(result._core, exponent)
        return result

    def log(self, tolerance: Optional[float] = None, method: str = "supernodal") -> "Matrix":
        result = self._like(self._core.log(tolerance, one_of("method", method, ENGINES)))
        if method == "incomplete":
            result.entry_error = self._core.log_entry_error(result._core)
        return result

    def exp(self, tolerance: Optional[float] = None) -> "Matrix":
        return self._like(self._core.exp(tolerance))

    def to_scipy(self) -> Any:
        """Returns this rank's rows in samplet coordinates, as a CSR matrix."""
        return _to_csr(self._core.csr(), self.basis.size)

    def __repr__(self) -> str:
        return f"<samplet.Matrix of size {self.basis.size} with {self.nonzeros} entries>"


def compress(basis: Basis, kernel: Union[Kernel, Sequence[Kernel]], eta: float = 1.25,
             threshold: float = 1e-5, interpolation_degree: Optional[int] = None) -> Matrix:
    """Returns the kernel matrix on the basis's points. A larger `eta` and a lower `threshold` keep
    more entries."""
    if not isinstance(basis, Basis):
        raise InputError("compress takes a samplet.Basis, which is made from the points")
    summands = [to_core(summand, basis.dimension, 1.0) for summand in summands_of(kernel)]
    core = basis._core.compress(summands, eta, threshold, interpolation_degree)
    return Matrix(basis, core, core.compression_error(summands))
