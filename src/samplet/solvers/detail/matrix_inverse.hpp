#pragma once

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/algebra/factorization.hpp"
#include "samplet/solvers/multilevel.hpp"

namespace samplet::detail {

/// A compressed matrix with its factor, by any method. As a preconditioner it takes values per
/// point, and has no halves. All calls that take vectors or a tolerance are collective.
class MatrixInverse final : public Preconditioner {
 public:
  MatrixInverse(Matrix a, Factorization factorization);
  /// Collective. Without an engine, it takes the multilevel method.
  MatrixInverse(Matrix a, std::optional<Engine> engine);

  const Matrix& matrix() const { return matrix_; }
  const std::optional<Factorization>& factorization() const { return factorization_; }
  /// Whether `apply` is the matrix's inverse up to rounding.
  bool is_exact() const;

  /// Throws ResourceError if the factor has dropped parts, and they do not fit again.
  void require_memory_for_solves() const;

  IterativeSolution solve(const Vectors& values, std::optional<double> tolerance);
  Estimate logdet_within(std::optional<double> tolerance);

  const Basis& basis() const override { return matrix_.basis(); }
  Vectors apply(const Vectors& x) const override;
  Vectors whiten(const Vectors& x) const override;
  Vectors whiten_transposed(const Vectors& z) const override { return whiten(z); }
  double logdet() const override;
  std::int64_t entries() const override;

 private:
  Matrix matrix_;
  std::optional<Factorization> factorization_;
  std::optional<MultilevelSolver> multilevel_;
};

}  // namespace samplet::detail
