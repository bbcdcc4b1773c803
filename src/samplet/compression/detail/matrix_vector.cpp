// PETSc's product uses one thread, reads the matrix again for every four columns, and needs whole
// rows.
#include "samplet/compression/detail/matrix_vector.hpp"

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/local_columns.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/small_gemm.hpp"
#include "samplet/support/detail/sparse_rows.hpp"

namespace samplet::detail {

Vectors matrix_times(const Matrix& matrix, const Vectors& coefficients) {
  matrix.basis().samplets().require_coefficients(coefficients);
  const int columns = coefficients.columns;
  Vectors result(coefficients.rows(), columns);
  const Sparsity& sparsity = matrix.pattern().sparsity();
  const LocalColumns& local = LocalColumns::of(sparsity);
  const LocalColumns::Exchanges& exchanges = local.exchanges();
  const double* values = matrix.data().values.data();

  // Sixteen columns at a time fill the registers, and bound the memory for remote rows.
  constexpr int most_columns = 16;
  for (int first = 0; first < columns; first += most_columns) {
    const int count = std::min(most_columns, columns - first);
    const int width = count == 1 ? 1 : padded(count);
    Buffer<double> x = zeros(local.count() * width);
    for (std::int64_t i = 0; i < sparsity.rows; ++i)
      std::copy_n(coefficients.row(i) + first, count, &x[i * width]);
    exchanges.columns.fetch(x.data(), width);

    Buffer<double> y = zeros(sparsity.held_rows() * width);
    sparsity.for_each_row([&](std::int64_t i) {
      const auto runs = sparsity.runs(i);
      const auto numbers = local.numbers(runs);
      add_sparse_row_product(std::ssize(runs[1].columns), numbers[1], values + runs[1].position,
                             x.data(), width, &y[i * width]);
      // The two outer runs lie side by side.
      add_sparse_row_product(std::ssize(runs[0].columns) + std::ssize(runs[2].columns), numbers[0],
                             values + runs[0].position, x.data(), width, &y[i * width]);
    });
    exchanges.split_rows.add_back(y.data(), width);
    for (std::int64_t i = 0; i < sparsity.rows; ++i)
      std::copy_n(&y[i * width], count, result.row(i) + first);
  }
  counters().flops += 2 * sparsity.entries() * columns;
  return result;
}

}  // namespace samplet::detail
