#include "samplet/algebra/detail/iterative/whitened_lanczos.hpp"

#include <cmath>
#include <utility>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

Vectors random_signs(const Basis& basis, int first_column, int columns) {
  const Random random(1, "determinant");
  const double size = 1 / std::sqrt(static_cast<double>(basis.size()));
  const std::int64_t first = basis.first_row();
  Vectors signs(basis.local_rows(), columns);
  for (std::int64_t i = 0; i < basis.local_rows(); ++i) {
    for (int c = 0; c < columns; ++c) {
      signs(i, c) = random.uniform(first + i, first_column + c) < 0.5 ? -size : size;
    }
  }
  return signs;
}

}  // namespace

WhitenedLanczos::WhitenedLanczos(const LinearOperator& a, const Preconditioner& preconditioner,
                                 int first, int count)
    : a_(a),
      preconditioner_(preconditioner),
      current_(random_signs(preconditioner.basis(), first, count)),
      previous_(current_.rows(), count),
      matrices_(count) {}

void WhitenedLanczos::step() {
  MPI_Comm comm = preconditioner_.comm();
  Vectors next = preconditioner_.whiten(a_(preconditioner_.whiten_transposed(current_)));
  std::vector<double> factors = column_dots(comm, current_, next);
  std::vector<double> couplings(next.columns);
  for (int c = 0; c < next.columns; ++c) {
    Tridiagonal& matrix = matrices_[c];
    const bool first = matrix.diagonal.empty();
    couplings[c] = first ? 0 : matrix.off_diagonal.back();
    // A process that has ended goes on with rows that have no weight.
    matrix.diagonal.push_back(first || couplings[c] > 0 ? factors[c] : 1);
  }
  const std::int64_t rows = next.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int c = 0; c < next.columns; ++c) {
      next(i, c) -= factors[c] * current_(i, c) + couplings[c] * previous_(i, c);
    }
  }
  factors = column_dots(comm, next, next);
  for (int c = 0; c < next.columns; ++c) {
    // The matrix is close to the identity, so anything shorter than this is rounding.
    const double length = factors[c] > 1e-24 ? std::sqrt(factors[c]) : 0;
    matrices_[c].off_diagonal.push_back(length);
    factors[c] = length > 0 ? 1 / length : 0;
  }
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int c = 0; c < next.columns; ++c) next(i, c) *= factors[c];
  }
  previous_ = std::exchange(current_, std::move(next));
}

}  // namespace samplet::detail
