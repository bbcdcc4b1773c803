#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "samplet/models/detail/kriging/refinement.hpp"
#include "samplet/solvers/detail/conjugate_gradients.hpp"
#include "samplet/solvers/detail/sparse_cholesky.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet::detail {

/// Solves cost least per column, and still little memory, with this many at a time.
inline constexpr int columns_per_solve = 64;

/// The covariance A of the observations, twice: compressed and factorised as a preconditioner, and
/// as fast kernel sums, which are far more accurate. Vectors are per point. All calls that compute
/// are collective. The problem must outlive it.
class CovarianceSystem {
 public:
  /// `matrix` is `compressed_covariance` with these settings. Throws NumericalError if it is not
  /// positive definite.
  CovarianceSystem(const Problem& problem, const Settings& settings, const Matrix& matrix);

  const Problem& problem() const { return *problem_; }
  MPI_Comm comm() const { return problem_->data.comm; }
  const Settings& settings() const { return settings_; }
  const Basis& basis() const { return matrix_.basis(); }
  const Matrix& matrix() const { return matrix_; }
  const SparseCholesky& preconditioner() const { return factor_; }
  const KernelSum& sums() const { return sums_; }
  void set_sums(const KernelSumOptions& options);

  /// Preconditioned conjugate gradients. Throws NumericalError if they do not converge.
  Solved solve(const Vectors& b, const StoppingTest& allowed) const;

  /// Per column, the largest difference between `ax` and the exact A x on sampled rows.
  std::vector<double> sampled_row_error(const Vectors& x, const Vectors& ax) const;

  /// Of the uncompressed A. It samples until the error is below `wanted`, unless that is hopeless.
  Estimate logdet(double wanted) const;

  /// About what `solve` costs for one column.
  double flops_per_solve() const;

 private:
  Vectors apply(const Vectors& x) const;

  const Problem* problem_;
  Settings settings_;
  Matrix matrix_;
  SparseCholesky factor_;
  KernelSum sums_;
};

/// Collective. The kernel matrix plus the noise.
Matrix compressed_covariance(const Basis& basis, const Problem& problem, const Settings& settings);

/// Collective. The exact sums k(z, x_j) w_j at a few sites z that every rank has, one row per site.
Vectors direct_sums(const Problem& problem, const Points& sites, const Vectors& weights);

/// For the largest of some errors: one that is no number counts as infinite.
inline void raise_to(double& largest, double error) {
  if (!(error <= largest)) largest = std::isnan(error) ? HUGE_VAL : error;
}

}  // namespace samplet::detail
