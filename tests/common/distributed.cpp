#include "common/distributed.hpp"

#include "samplet/compression/detail/storage.hpp"
#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace oracle {

using namespace samplet;
using namespace samplet::detail;

Dense gathered(const Vectors& local, MPI_Comm comm) {
  return Dense(all_concatenated(comm, local.values), local.columns);
}

Vectors local_share(const Dense& all) {
  const int rank = rank_of(MPI_COMM_WORLD);
  const int ranks = size_of(MPI_COMM_WORLD);
  return Vectors({all.row(even_split(all.rows(), ranks, rank)),
                  all.row(even_split(all.rows(), ranks, rank + 1))},
                 all.columns);
}

Points uniform_points(std::int64_t count, int dimension, std::uint64_t seed) {
  return generate_points(MPI_COMM_WORLD, {.count = count, .dimension = dimension, .seed = seed});
}

Dense random_dense(std::int64_t rows, int columns, std::uint64_t seed) {
  const Random random(seed, "tests");
  Dense result(rows, columns);
  for (std::size_t i = 0; i < result.values.size(); ++i) result.values[i] = random.normal(i);
  return result;
}

Dense dense(const Matrix& matrix) {
  const Basis& basis = matrix.basis();
  Mat mat = matrix.petsc();
  Vectors local(basis.local_rows(), static_cast<int>(matrix.size()));
  for (std::int64_t i = 0; i < basis.local_rows(); ++i) {
    const auto row = static_cast<PetscInt>(basis.first_row() + i);
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const PetscScalar* values = nullptr;
    check_petsc(MatGetRow(mat, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k) local.row(i)[columns[k]] = values[k];
    check_petsc(MatRestoreRow(mat, row, &count, &columns, &values));
  }
  return gathered(local, basis.comm());
}

Dense masked(const Dense& a, const Pattern& pattern) {
  const Sparsity& sparsity = pattern.sparsity();
  Dense result(a.rows(), a.columns);
  for (std::int64_t row = 0; row < sparsity.held_rows(); ++row) {
    const std::int64_t i = sparsity.global_row(row);
    sparsity.for_each_in_row(row, [&](std::int64_t j, std::int64_t) { result(i, j) = a(i, j); });
  }
  all_reduce(pattern.basis().comm(), std::span(result.values), MPI_SUM);
  return result;
}

double error_on_pattern(const Matrix& matrix, const Dense& exact) {
  return largest_difference(dense(matrix), masked(exact, matrix.pattern())) / largest_entry(exact);
}

}  // namespace oracle
