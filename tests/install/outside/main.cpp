#include <dlfcn.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <samplet/algebra/arithmetic.hpp>
#include <samplet/algebra/factorization.hpp>
#include <samplet/compression/compress.hpp>
#include <samplet/parallel/runtime.hpp>

namespace {

/// OpenBLAS answers 0 for its serial build, 1 for pthreads and 2 for OpenMP. Another BLAS passes.
bool runs_openmp_openblas() {
  const auto threading = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_parallel"));
  return threading == nullptr || threading() == 2;
}

}  // namespace

int main() {
  const samplet::Runtime runtime;
  const auto points = samplet::generate_points(MPI_COMM_WORLD, {.count = 1000});
  const samplet::Basis basis(MPI_COMM_WORLD, points);
  const auto matrix = samplet::shift(samplet::compress(basis, samplet::Matern{}), 0.1);

  const auto solution = samplet::Factorization(matrix).solve(samplet::apply(matrix, points));
  const bool solved = std::ranges::equal(solution.values, points.values,
                                         [](double a, double b) { return std::abs(a - b) < 1e-9; });
  PetscInt rows = 0;
  const bool reaches_petsc = MatGetSize(matrix.petsc(), &rows, nullptr) == 0 && rows == 1000;
  std::printf("solved: %d, PETSc: %d, OpenMP OpenBLAS: %d\n", solved, reaches_petsc,
              runs_openmp_openblas());
  return solved && reaches_petsc && runs_openmp_openblas() ? 0 : 1;
}
