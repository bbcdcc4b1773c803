#include "samplet/solvers/detail/sparse_cholesky.hpp"

#include "samplet/algebra/detail/factor/factor.hpp"

namespace samplet::detail {

// Only the supernodal engine can solve with one half of the factorisation.
SparseCholesky::SparseCholesky(const Matrix& matrix) : factorization_(matrix, Engine::supernodal) {}

Vectors SparseCholesky::whiten(const Vectors& x) const {
  return factorization_.factor().solve_lower(basis().transform(x));
}

Vectors SparseCholesky::whiten_transposed(const Vectors& z) const {
  return basis().inverse_transform(factorization_.factor().solve_upper(z));
}

}  // namespace samplet::detail
