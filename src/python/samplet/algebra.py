"""Kernel matrices that are compressed in samplet bases."""

from typing import Any, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Floats, as_rows, flat, on_all_ranks, one_of
from ._operator import Operator, judged, rounding, stored_terms
from ._petsc import Preconditioner
from ._summands import to_core
from .basis import PICKLE_FORMAT, Basis, mapped, require_known_format
from .errors import InputError
from .interpolation import Interpolant
from .kernels import Kernel, summands_of

ENGINES = ["supernodal", "mumps", "incomplete"]


def _cancellation(result: Operator) -> float:
    found = result._core.cancellation_error()
    if found is None or not isinstance(result, Matrix):
        return float("nan")
    absolute, result.kernel_error = found
    return float(absolute)


class Matrix(Operator):
    """An immutable matrix, stored sparsely in samplet coordinates. `compress` makes one.

    Vectors go in and come out per point, so `A @ y` is close to the dense matrix times y. Products,
    inverses and functions are kept on the operands' pattern.
    """

    def __init__(self, basis: Basis, core: Any, error: Optional[float] = None) -> None:
        super().__init__(basis, basis, core, error)
        # From the method "incomplete", this is the entries' relative distance from the exact ones.
        self.entry_error: Optional[float] = None
        # This is how far the last `solve` or `logdet` was from that of the uncompressed kernels.
        self.kernel_error: Optional[float] = None
        self._solvers: dict[str, Any] = {}

    def _like(self, core: Any) -> "Matrix":
        return Matrix(self.basis, core)

    def _combined(self, core: Any) -> "Matrix":
        if core.may_cancel:
            return self._like(core)._with(_cancellation, "apply", "diagonal", "entries")
        return self._like(core)._with(rounding)

    def _product(self, other: Operator) -> Operator:
        core = self._for("entries").multiply(other._for("entries"))
        result = (self._like(core) if isinstance(other, Matrix)
                  else RectangularMatrix(self.basis, other.basis, core))
        return result._with(self._judged_product(other), "apply")

    def __pow__(self, exponent: float) -> "Matrix":
        return self.power(exponent)

    @property
    def T(self) -> "Matrix":
        return self if self._core.symmetric else self._combined(self._core.transpose())

    def shift(self, by: float) -> "Matrix":
        """Returns the matrix plus `by` times the identity."""
        return self._combined(self._for("entries").shift(by))

    def scale(self, weights: ArrayLike) -> "Matrix":
        """Returns diag(weights) A diag(weights), for a weight per point.

        With rough weights, only its products with vectors, its diagonal, its trace and its
        eigenpairs are accurate. Any other use then gives a warning.
        """
        with on_all_ranks(self.basis.comm):
            table = np.array(as_rows(weights, "the weights", self.basis.local_points))
        a = self._for("diagonal")
        estimate = judged(lambda core: core.scaling_error(a, table), "scaling")
        return self._like(a.scale_by(table))._with(estimate, "entries")

    def diagonal(self) -> Floats:
        """Returns the diagonal, with a value per point."""
        values: Floats = flat(self._for("diagonal").diagonal())
        return values

    def trace(self, other: Optional["Matrix"] = None) -> float:
        """Returns the trace of this matrix, or of its exact product with the other."""
        if other is None:
            return float(self._for("diagonal").trace())
        if not isinstance(other, Matrix):
            raise InputError("the trace of a product takes another square matrix")
        return float(self._for("entries").trace_with(other._for("entries")))

    def eigenpairs(self, count: int) -> tuple[Floats, Floats]:
        """Returns the largest eigenvalues, falling, and a column per point for each."""
        values, vectors = self._for("apply").eigenpairs(count)
        return values, vectors

    def _solver(self, method: str) -> Any:
        if one_of("method", method, [*ENGINES, "multilevel"]) not in self._solvers:
            self._solvers[method] = self._for("entries").solver(method)
        return self._solvers[method]

    def solve(self, values: ArrayLike, method: str = "supernodal",
              tolerance: Optional[float] = None, exact: bool = False, check: bool = True,
              polynomial: Optional[int] = None) -> Floats:
        """The matrix must be positive definite. Its factor is kept for later calls.

        With `exact`, the solution is that of the uncompressed kernels. Otherwise `check` estimates
        the distance from that, as `kernel_error`. An exact solve, "incomplete" and "multilevel"
        iterate to the relative residual `tolerance`, which is 1e-8 by default.

        With `polynomial`, it returns the weights of `interpolant`.
        """
        if polynomial is not None:
            found = self.interpolant(values, polynomial, tolerance)
            self.kernel_error = found.kernel_error
            return found.weights

        def solved(table: Floats) -> Any:
            solution, self.kernel_error = solver.solve(table, tolerance, exact, check)
            return solution
        solver = self._solver(method)
        return mapped(solved, values, self.basis.local_points, self.basis.comm)

    def interpolant(self, values: ArrayLike, polynomial: int = 1,
                    tolerance: Optional[float] = None) -> Interpolant:
        """Interpolates by the uncompressed kernels and a polynomial of this degree. A shift of the
        matrix smooths. The kernel needs to be only conditionally positive definite."""
        return Interpolant(self.basis, self._core, values, polynomial, tolerance)

    def logdet(self, method: str = "supernodal", tolerance: Optional[float] = None,
               exact: bool = False, check: bool = True) -> float:
        """The options are those of `solve`, but `tolerance` is absolute, and 1 by default."""
        value, _, self.kernel_error = self._solver(method).logdet(tolerance, exact, check)
        return float(value)

    def logdet_estimate(self, method: str = "incomplete", tolerance: float = 1.0,
                        exact: bool = False, check: bool = True) -> tuple[float, float]:
        """Returns a log-determinant that takes a tolerance, and its estimated error."""
        value, error, self.kernel_error = self._solver(method).logdet(tolerance, exact, check)
        return value, error

    def set_preconditioner(self, pc: Any, method: str = "supernodal") -> None:
        """Factorises, and makes a petsc4py `PC` apply the factor's inverse to values per point."""
        solver = self._solver(method)
        solver.precondition(np.zeros((self.basis.local_points, 1)))
        pc.setType("python")
        pc.setPythonContext(Preconditioner(solver))

    def inverse(self, method: str = "supernodal") -> "Matrix":
        """Returns the entries of the inverse on this matrix's pattern.

        They are exact, except with the method "incomplete", whose result has an `entry_error`. It
        warns if they are too few to serve as an operator.
        """
        solver = self._solver(one_of("method", method, ENGINES))
        result = self._like(solver.inverse())
        if method == "incomplete":
            result.entry_error = solver.entry_error(result._core)
        result.error = judged(lambda core: core.power_error(self._core, -1), "inverse")(result)
        return result

    def power(self, exponent: float, tolerance: Optional[float] = None,
              method: str = "supernodal") -> "Matrix":
        a = self._for("entries")
        result = self._like(a.power(exponent, tolerance, one_of("method", method, ENGINES)))
        if method == "incomplete" and (exponent < 0 or exponent % 1 != 0):
            result.entry_error = a.power_entry_error(result._core, exponent)
        estimate = judged(lambda core: core.power_error(a, exponent),
                          "inverse" if exponent == -1 else "other", a if exponent == 0.5 else None)
        return result._with(estimate, "apply")

    def log(self, tolerance: Optional[float] = None, method: str = "supernodal") -> "Matrix":
        a = self._for("entries")
        result = self._like(a.log(tolerance, one_of("method", method, ENGINES)))
        if method == "incomplete":
            result.entry_error = a.log_entry_error(result._core)
        return result._with(judged(lambda core: core.log_error(a)), "apply")

    def exp(self, tolerance: Optional[float] = None) -> "Matrix":
        a = self._for("entries")
        return self._like(a.exp(tolerance))._with(judged(lambda core: core.exp_error(a)), "apply")

    def __getstate__(self) -> dict[str, Any]:
        if (factors := self._core.scaling_factors()) is not None:
            return {"format": PICKLE_FORMAT, "inner": self._like(factors[0]), "weights": factors[1]}
        return {**super().__getstate__(), "symmetric": self._core.symmetric,
                "entry_error": self.entry_error, "kernel_error": self.kernel_error}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_format(state)
        if "inner" in state:
            self.__dict__.update(state["inner"].scale(state["weights"]).__dict__)
            return
        core = state["basis"]._core.matrix(state["csr"], state["symmetric"], stored_terms(state))
        Matrix.__init__(self, state["basis"], core, state["error"])
        self.entry_error, self.kernel_error = state["entry_error"], state["kernel_error"]

    def __repr__(self) -> str:
        return f"<samplet.Matrix of size {self.basis.size} with {self.nonzeros} entries>"


class RectangularMatrix(Operator):
    """An immutable matrix from the points of `basis` to those of `row_basis`."""

    def __init__(self, row_basis: Basis, basis: Basis, core: Any,
                 error: Optional[float] = None) -> None:
        super().__init__(row_basis, basis, core, error)

    def _combined(self, core: Any) -> "RectangularMatrix":
        return RectangularMatrix(self.row_basis, self.basis, core)._with(rounding)

    @property
    def T(self) -> "RectangularMatrix":
        return RectangularMatrix(self.basis, self.row_basis, self._core.transpose())._with(rounding)

    def _product(self, other: Operator) -> Operator:
        return self.multiply(other)

    def multiply(self, other: Operator, pattern: Optional[Operator] = None) -> Any:
        """Returns the product on the pattern of another matrix.

        By default that is this one for a square operand, and else the a priori pattern.
        """
        if not isinstance(other, Operator) or not isinstance(pattern, (Operator, type(None))):
            raise InputError("a product and its pattern take matrices from samplet.compress")
        core = self._core.multiply(other._for("entries"), pattern and pattern._core)
        result = (Matrix(other.basis, core) if isinstance(core, _core.Matrix)
                  else RectangularMatrix(self.row_basis, other.basis, core))
        return result._with(self._judged_product(other), "apply")

    def trace(self, other: "RectangularMatrix") -> float:
        """Returns the trace of the exact product with the other."""
        if not isinstance(other, RectangularMatrix):
            raise InputError("the trace of a product takes another rectangular matrix")
        return float(self._core.trace_with(other._core))

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_format(state)
        rows, columns = state["row_basis"], state["basis"]
        core = rows._core.rectangular_matrix(columns._core, state["csr"], stored_terms(state))
        RectangularMatrix.__init__(self, rows, columns, core, state["error"])

    def __repr__(self) -> str:
        return "<samplet.RectangularMatrix of shape {} x {} with {} entries>".format(
            *self.shape, self.nonzeros)


def compress(basis: Basis, kernel: Union[Kernel, Sequence[Kernel]], eta: Optional[float] = None,
             threshold: Optional[float] = None, interpolation_degree: Optional[int] = None,
             tolerance: Optional[float] = None, rows: Union[Basis, ArrayLike, None] = None) -> Any:
    """Returns the kernel matrix on the basis's points, or between the sites `rows` and those.

    `tolerance` is the relative Frobenius error to stay below, and chooses the options that are not
    given. Without it, `eta` is 1.25 and `threshold` 1e-5. A larger `eta` and a lower `threshold`
    keep more entries.
    """
    if not isinstance(basis, Basis):
        raise InputError("compress takes a samplet.Basis, which is made from the points")
    summands = [to_core(summand, basis.dimension) for summand in summands_of(kernel)]
    options = _core.CompressionKeys(eta=eta, threshold=threshold, tolerance=tolerance,
                                    interpolation_degree=interpolation_degree)
    if rows is None or rows is basis:
        core, error = basis._adapted_core(summands, options).compress(summands, options)
        return Matrix(basis, core, error)
    sites = rows if isinstance(rows, Basis) else Basis(rows, comm=basis.comm)
    if sites.dimension != basis.dimension:
        raise InputError(f"the rows have {sites.dimension} coordinates, but the points have "
                         f"{basis.dimension}")
    columns = basis._adapted_core(summands, options)
    core, error = sites._adapted_core(summands, options, basis.vanishing_moments).compress_between(
        columns, summands, options)
    return RectangularMatrix(sites, basis, core, error)
