#pragma once

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/algebra/factorization.hpp"

namespace samplet::detail {

/// The Cholesky factor of a compressed matrix, as a preconditioner for values per point.
class SparseCholesky : public Preconditioner {
 public:
  /// Collective. Throws NotPositiveDefiniteError unless the matrix is positive definite.
  explicit SparseCholesky(const Matrix& matrix);

  const Basis& basis() const override { return factorization_.analysis().pattern().basis(); }
  Vectors whiten(const Vectors& x) const override;
  Vectors whiten_transposed(const Vectors& z) const override;
  Vectors apply(const Vectors& x) const override { return factorization_.solve(x); }
  double logdet() const override { return factorization_.logdet(); }
  std::int64_t entries() const override { return factorization_.analysis().factor_entries(); }

  /// Collective. The entries of the matrix's inverse on its own pattern.
  Matrix inverse() const { return factorization_.inverse(); }

 private:
  Factorization factorization_;
};

}  // namespace samplet::detail
