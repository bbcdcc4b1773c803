#include "samplet/compression/detail/matrix_vector.hpp"

#include <cblas.h>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {

Vectors matrix_times(const Matrix& matrix, const Vectors& coefficients) {
  MPI_Comm comm = matrix.basis().comm();
  matrix.basis().samplets().require_coefficients(coefficients);
  const int rows = static_cast<int>(coefficients.rows());
  const int columns = coefficients.columns;
  Vectors result(rows, columns);
  if (columns == 0) return result;
  Mat a = matrix.petsc();

  // PETSc stores dense matrices by columns. The spare entry keeps the array from being null.
  std::vector<double> by_columns(coefficients.values.size() + 1);
  if (rows > 0)
    cblas_domatcopy(CblasRowMajor, CblasTrans, rows, columns, 1, coefficients.values.data(),
                    columns, by_columns.data(), rows);
  MatHandle x;
  MatHandle y;
  checkpoint(comm);
  check_petsc(MatCreate(comm, x.out()));
  check_petsc(
      MatSetSizes(x.get(), rows, PETSC_DECIDE, static_cast<PetscInt>(matrix.size()), columns));
  check_petsc(MatSetType(x.get(), MATMPIDENSE));
  check_petsc(MatMPIDenseSetPreallocation(x.get(), by_columns.data()));
  checkpoint(comm);
  check_petsc(MatAssemblyBegin(x.get(), MAT_FINAL_ASSEMBLY));
  check_petsc(MatAssemblyEnd(x.get(), MAT_FINAL_ASSEMBLY));
  check_petsc(MatMatMult(a, x.get(), MAT_INITIAL_MATRIX, PETSC_DEFAULT, y.out()));
  const PetscScalar* product = nullptr;
  check_petsc(MatDenseGetArrayRead(y.get(), &product));
  if (rows > 0)
    cblas_domatcopy(CblasRowMajor, CblasTrans, columns, rows, 1, product, rows,
                    result.values.data(), columns);
  check_petsc(MatDenseRestoreArrayRead(y.get(), &product));
  counters().flops += 2 * matrix.pattern().sparsity().entries() * columns;
  return result;
}

}  // namespace samplet::detail
