#pragma once

// Samplet inside PETSc's solvers. Vectors hold a value per point, and are distributed like the
// points that the basis was given. All calls are collective, and need PETSc to be initialised.

#include <petscpc.h>

#include "samplet/compression/rectangular.hpp"
#include "samplet/solvers/solver.hpp"

namespace samplet {

/// Returns a shell matrix for T' A T, with MatMult, MatMultTranspose and, if it is square,
/// MatGetDiagonal. It keeps the matrix alive. The caller destroys it.
Mat petsc_operator(const Matrix& a);
Mat petsc_operator(const RectangularMatrix& a);

/// Factorises, and makes `pc` a shell that applies `Solver::precondition`. It keeps the solver
/// alive.
void set_preconditioner(PC pc, Solver solver);

}  // namespace samplet
