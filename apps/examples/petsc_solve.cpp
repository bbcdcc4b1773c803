// Solves (K + 0.01 I) x = b by PETSc's conjugate gradients. The operator is compressed accurately,
// and the preconditioner is the incomplete factor of a coarser compression.

#include <petscksp.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/compression/accuracy.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/solvers/petsc.hpp"

int main() {
  using namespace samplet;
  const Runtime runtime;
  const Points points = generate_points(MPI_COMM_WORLD, {.count = 3000, .dimension = 2});
  const Basis basis(MPI_COMM_WORLD, points);
  const Kernel kernel = Exponential{.length_scale = 0.3};
  const Matrix accurate = compress_within(basis, kernel, CompressionGoal(1e-7)).matrix();
  const Matrix coarse = compress(basis, kernel, {.threshold = 1e-4});

  Mat a = petsc_operator(shift(accurate, 0.01));
  Vec x = nullptr;
  Vec b = nullptr;
  PetscCall(MatCreateVecs(a, &x, &b));
  // A rank's entries belong to its own points. This right-hand side has a solution of all ones.
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(a, x, b));

  KSP ksp = nullptr;
  PC pc = nullptr;
  PetscCall(KSPCreate(MPI_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, a, a));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(ksp, &pc));
  set_preconditioner(pc, Solver(shift(coarse, 0.01), Engine::incomplete));
  PetscCall(KSPSolve(ksp, b, x));

  PetscInt iterations = 0;
  PetscReal error = 0;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecShift(x, -1));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(MPI_COMM_WORLD, "iterations: %d\nlargest error: %.2e\n",
                        static_cast<int>(iterations), error));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&a));
}
