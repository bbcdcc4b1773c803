#include "samplet/compression/matrix.hpp"

#include <numeric>

#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/detail/whole_rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/library_call.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Collective. Fills in the outer part for PETSc, and returns its values.
const double* copy_outer_part(const Matrix& matrix) {
  const MatrixData& data = matrix.data();
  const Sparsity& sparsity = matrix.pattern().sparsity();
  if (sparsity.held_rows() == sparsity.rows) {
    data.petsc_outer = sparsity.outer;
    return data.values.data() + sparsity.inner.columns.size();
  }
  data.petsc_outer = {Buffer<PetscInt>(sparsity.rows + 1, 0), {}};
  Buffer<PetscInt>& starts = data.petsc_outer.starts;
  Buffer<PetscInt>& columns = data.petsc_outer.columns;
  data.petsc_outer_values.clear();
  for_each_own_entry(matrix, [&](std::int64_t row, std::int64_t column, double value) {
    if (column >= sparsity.first_row && column < sparsity.first_row + sparsity.rows) return;
    columns.push_back(static_cast<PetscInt>(column));
    data.petsc_outer_values.push_back(value);
    ++starts[row + 1];
  });
  require_index_range(std::ssize(columns), "entries on one rank");
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return data.petsc_outer_values.data();
}

}  // namespace

const Pattern& Matrix::pattern() const { return data_->pattern; }
bool Matrix::symmetric() const { return data_->symmetric; }

CsrRows Matrix::local_rows() const {
  return collectively(basis().comm(), [&] {
    CsrRows rows;
    rows.starts.resize(basis().local_rows() + 1);
    rows.columns.reserve(pattern().sparsity().entries());
    rows.values.reserve(pattern().sparsity().entries());
    // No row is empty, since each has its diagonal entry.
    for_each_own_entry(*this, [&](std::int64_t row, std::int64_t column, double value) {
      rows.columns.push_back(column);
      rows.values.push_back(value);
      rows.starts[row + 1] = std::ssize(rows.columns);
    });
    return rows;
  });
}

Mat Matrix::petsc() const {
  if (data_->petsc.get() != nullptr) return data_->petsc.get();
  MPI_Comm comm = basis().comm();
  data_->petsc = collectively(comm, [&] {
    if (!petsc_runs())
      throw InputError("PETSc is not initialised: create a samplet::Runtime first");
    const Sparsity& s = pattern().sparsity();
    const auto rows = static_cast<PetscInt>(s.rows);
    const auto all = static_cast<PetscInt>(size());
    // PETSc takes the arrays as mutable, but only reads them.
    auto* inner_values = const_cast<double*>(data_->values.data());
    auto* outer_values = const_cast<double*>(copy_outer_part(*this));
    MatHandle mat;
    call_library(comm, [&] {
      check_petsc(MatCreateMPIAIJWithSplitArrays(
          comm, rows, rows, all, all, const_cast<PetscInt*>(s.inner.starts.data()),
          const_cast<PetscInt*>(s.inner.columns.data()), inner_values,
          data_->petsc_outer.starts.data(), data_->petsc_outer.columns.data(), outer_values,
          mat.out()));
      check_petsc(MatSetOption(mat.get(), MAT_STRUCTURALLY_SYMMETRIC, PETSC_TRUE));
      if (symmetric()) check_petsc(MatSetOption(mat.get(), MAT_SYMMETRIC, PETSC_TRUE));
    });
    return mat;
  });
  return data_->petsc.get();
}

}  // namespace samplet
