#include "samplet/solvers/detail/sparse_cholesky.hpp"

#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/memory.hpp"

namespace samplet::detail {
namespace {

/// The measured peak is this much for each entry of the factor, with the frontal matrices.
constexpr double bytes_per_factor_entry = 14;

// Only the supernodal engine can solve with one half of the factorisation.
Analysis affordable_analysis(const Matrix& matrix) {
  MPI_Comm comm = matrix.basis().comm();
  Analysis analysis(matrix.pattern(), Engine::supernodal);
  require_memory_for_step(
      comm, bytes_per_factor_entry * static_cast<double>(analysis.factor_entries()) / size_of(comm),
      "the factorisation");
  return analysis;
}

}  // namespace

SparseCholesky::SparseCholesky(const Matrix& matrix)
    : factorization_(matrix, affordable_analysis(matrix)) {}

Vectors SparseCholesky::whiten(const Vectors& x) const {
  return factorization_.factor().solve_lower(basis().transform(x));
}

Vectors SparseCholesky::whiten_transposed(const Vectors& z) const {
  return basis().inverse_transform(factorization_.factor().solve_upper(z));
}

}  // namespace samplet::detail
