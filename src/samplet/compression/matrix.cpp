#include "samplet/compression/matrix.hpp"

#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

const Pattern& Matrix::pattern() const { return data_->pattern; }
bool Matrix::symmetric() const { return data_->symmetric; }

CsrRows Matrix::local_rows() const {
  const Sparsity& sparsity = pattern().sparsity();
  CsrRows rows;
  rows.columns.reserve(sparsity.entries());
  rows.values.reserve(sparsity.entries());
  for (std::int64_t row = 0; row < sparsity.rows; ++row) {
    sparsity.for_each_in_row(row, [&](std::int64_t column, std::int64_t position) {
      rows.columns.push_back(column);
      rows.values.push_back(data_->values[position]);
    });
    rows.starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

Mat Matrix::petsc() const {
  if (data_->petsc.get() != nullptr) return data_->petsc.get();
  MPI_Comm comm = basis().comm();
  data_->petsc = collectively(comm, [&] {
    if (!petsc_runs())
      throw InputError("PETSc is not initialised: create a samplet::Runtime first");
    const Sparsity& s = pattern().sparsity();
    data_->petsc_outer_columns = s.outer.columns;
    const auto rows = static_cast<PetscInt>(s.rows);
    const auto all = static_cast<PetscInt>(size());
    // PETSc takes the arrays as mutable, but only reads them.
    auto* values = const_cast<double*>(data_->values.data());
    MatHandle mat;
    checkpoint(comm);
    check_petsc(MatCreateMPIAIJWithSplitArrays(
        comm, rows, rows, all, all, const_cast<PetscInt*>(s.inner.starts.data()),
        const_cast<PetscInt*>(s.inner.columns.data()), values,
        const_cast<PetscInt*>(s.outer.starts.data()), data_->petsc_outer_columns.data(),
        values + s.inner.columns.size(), mat.out()));
    check_petsc(MatSetOption(mat.get(), MAT_STRUCTURALLY_SYMMETRIC, PETSC_TRUE));
    if (symmetric()) check_petsc(MatSetOption(mat.get(), MAT_SYMMETRIC, PETSC_TRUE));
    return mat;
  });
  return data_->petsc.get();
}

}  // namespace samplet
