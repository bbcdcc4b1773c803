#pragma once

#include <cstdint>
#include <memory>

#include "samplet/compression/matrix.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet {

namespace detail {
class Preconditioner;
}

/// Solves with a symmetric positive definite matrix without factorising it. The preconditioner is
/// a sparse inverse Cholesky factor, which takes O(N) memory in any dimension. It suits the kernel
/// matrices of covariance functions, and is widened where it converges too slowly.
///
/// All calls are collective. They throw NotPositiveDefiniteError if they find that the matrix is
/// not positive definite, and NumericalError if they cannot reach the accuracy. Unlike a
/// factorisation, they do not prove that the matrix is positive definite.
class MultilevelSolver {
 public:
  static constexpr double default_residual = 1e-8;
  static constexpr double default_logdet_error = 1;

  explicit MultilevelSolver(const Matrix& a);
  MultilevelSolver(MultilevelSolver&&) noexcept;
  MultilevelSolver& operator=(MultilevelSolver&&) noexcept;
  ~MultilevelSolver();

  /// Solves T' A T x = b, for values per point in input order, down to this relative residual.
  IterativeSolution solve(const Vectors& values, double tolerance = default_residual);

  /// Estimates the logarithm of the determinant, with an error of at most `tolerance`.
  Estimate logdet(double tolerance = default_logdet_error);

  /// The entries of the factor, over all ranks. Not collective.
  std::int64_t factor_entries() const;

  /// Not part of the stable interface.
  const detail::Preconditioner& preconditioner() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Local. Forecasts the bytes of a MultilevelSolver over all ranks, besides those of the matrix.
double forecast_multilevel_bytes(std::int64_t points, int dimension, const BasisOptions& basis);

}  // namespace samplet
