// PETSc's product uses one thread and reads the matrix again for every four columns, so only its
// numbering of the remote columns is used here.
#include "samplet/compression/detail/matrix_vector.hpp"

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/small_gemm.hpp"
#include "samplet/support/detail/sparse_rows.hpp"

namespace samplet::detail {
namespace {

/// Returns the columns of the outer part, ascending. `petsc_outer_columns` index this list.
std::span<const PetscInt> remote_columns(const Matrix& matrix) {
  Mat outer = nullptr;
  const PetscInt* columns = nullptr;
  PetscInt count = 0;
  check_petsc(MatMPIAIJGetSeqAIJ(matrix.petsc(), nullptr, &outer, &columns));
  check_petsc(MatGetSize(outer, nullptr, &count));
  return {columns, static_cast<std::size_t>(count)};
}

/// Collective. Returns the rows of `own` on other ranks that have these ascending global numbers.
Buffer<double> fetch_rows(MPI_Comm comm, const Buffer<double>& own, int width,
                          std::span<const PetscInt> rows) {
  const auto offsets = rank_offsets(comm, std::ssize(own) / width);
  std::vector<std::vector<PetscInt>> wanted(size_of(comm));
  for (std::size_t r = 0; r < wanted.size(); ++r) {
    wanted[r].assign(std::ranges::lower_bound(rows, offsets[r]),
                     std::ranges::lower_bound(rows, offsets[r + 1]));
  }
  wanted = exchange(comm, std::move(wanted));
  const std::int64_t first = offsets[rank_of(comm)];
  std::vector<Buffer<double>> parcels(wanted.size());
  for (std::size_t r = 0; r < wanted.size(); ++r) {
    parcels[r].resize(wanted[r].size() * width);
    for (std::size_t k = 0; k < wanted[r].size(); ++k)
      std::copy_n(&own[(wanted[r][k] - first) * width], width, &parcels[r][k * width]);
  }
  Buffer<double> fetched(rows.size() * width);
  auto next = fetched.begin();
  for (const auto& parcel : exchange(comm, std::move(parcels)))
    next = std::copy(parcel.begin(), parcel.end(), next);
  return fetched;
}

}  // namespace

Vectors matrix_times(const Matrix& matrix, const Vectors& coefficients) {
  matrix.basis().samplets().require_coefficients(coefficients);
  const int columns = coefficients.columns;
  Vectors result(coefficients.rows(), columns);
  if (columns == 0) return result;
  const Sparsity& sparsity = matrix.pattern().sparsity();
  const std::span<const PetscInt> remote = remote_columns(matrix);
  const double* values = matrix.data().values.data();
  const PetscInt* outer_columns = matrix.data().petsc_outer_columns.data();

  // Sixteen columns at a time fill the registers, and bound the memory for remote rows.
  constexpr int most_columns = 16;
  for (int first = 0; first < columns; first += most_columns) {
    const int count = std::min(most_columns, columns - first);
    const int width = count == 1 ? 1 : padded(count);
    Buffer<double> own = zeros(sparsity.rows * width);
    for (std::int64_t i = 0; i < sparsity.rows; ++i)
      std::copy_n(coefficients.row(i) + first, count, &own[i * width]);
    const Buffer<double> fetched = fetch_rows(matrix.basis().comm(), own, width, remote);
    sparsity.for_each_row([&](std::int64_t i) {
      std::array<double, most_columns> sums{};
      const PetscInt inner = sparsity.inner.starts[i];
      add_sparse_row_product(sparsity.inner.starts[i + 1] - inner,
                             sparsity.inner.columns.data() + inner, values + inner, own.data(),
                             width, sums.data());
      const PetscInt outer = sparsity.outer.starts[i];
      add_sparse_row_product(sparsity.outer.starts[i + 1] - outer, outer_columns + outer,
                             values + sparsity.inner.columns.size() + outer, fetched.data(), width,
                             sums.data());
      std::copy_n(sums.begin(), count, result.row(i) + first);
    });
  }
  counters().flops += 2 * sparsity.entries() * columns;
  return result;
}

}  // namespace samplet::detail
