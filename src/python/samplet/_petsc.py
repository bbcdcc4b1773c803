"""Matrices and preconditioners for petsc4py, whose vectors hold a value per point."""

from typing import Any

from .errors import InputError


def _petsc() -> Any:
    try:
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(f"this needs petsc4py, which cannot be imported: {error}") from error
    return PETSc


class _Shell:
    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._transposed = None

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self._matrix.matvec(x.array_r)

    def multTranspose(self, _: Any, x: Any, y: Any) -> None:
        transposed = self._transposed = self._transposed or self._matrix.T
        y.array[:] = transposed.matvec(x.array_r)

    def getDiagonal(self, _: Any, values: Any) -> None:
        values.array[:] = self._matrix.diagonal()


class Preconditioner:
    def __init__(self, solver: Any) -> None:
        self._solver = solver

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self._solver.precondition(x.array_r[:, None])[:, 0]

    applyTranspose = apply


def operator_of(matrix: Any) -> Any:
    petsc = _petsc()
    sizes = [(basis.local_points, basis.size) for basis in (matrix.row_basis, matrix.basis)]
    comm = petsc.COMM_SELF if matrix.basis.comm is None else matrix.basis.comm
    mat = petsc.Mat().createPython(sizes, _Shell(matrix), comm=comm)
    mat.setUp()
    return mat
