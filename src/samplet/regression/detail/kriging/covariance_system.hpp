#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/algebra/detail/iterative/log_determinant.hpp"
#include "samplet/regression/detail/covers/cover_forms.hpp"
#include "samplet/regression/detail/kriging/covariance_sums.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"
#include "samplet/support/detail/largest_error.hpp"

namespace samplet::detail {

/// The covariance A of the observations: as fast kernel sums, and as a preconditioner. Vectors are
/// per point. All calls that compute are collective. The problem must outlive it.
class CovarianceSystem {
 public:
  /// This builds only the basis.
  explicit CovarianceSystem(const Problem& problem);

  /// Builds the parts whose settings have changed. Throws
  /// NotPositiveDefiniteError if the factorisation fails. The calls below need a successful one.
  void prepare(const Settings& settings);

  const Problem& problem() const { return *problem_; }
  MPI_Comm comm() const { return problem_->data.comm; }
  const Basis& basis() const { return basis_; }
  double unexplained_variance() const { return unexplained_; }
  const Settings& settings() const { return settings_; }
  const Preconditioner& preconditioner() const { return scaled_ ? *scaled_ : *factor_; }
  /// This is of the matrix with the problem's capped noise, as the covers' forms are.
  const Preconditioner& factor() const { return *factor_; }
  LinearOperator as_operator() const;
  const CovarianceSums& sums() const { return *sums_; }
  /// These are the entries of the last compressed matrix, or else of the multilevel factor.
  std::int64_t entries() const { return entries_; }
  /// The wall seconds that went into the basis, with its tree.
  double basis_seconds() const { return basis_seconds_; }

  /// Preconditioned conjugate gradients. Throws SlowConvergenceError if they do not converge.
  Solved solve(const Vectors& b, const StoppingTest& allowed) const;
  /// For each column, returns a bound on the square root of r' inv(A) r.
  std::vector<double> residual_norms(const Vectors& residual) const;
  /// The most iterations that a solve has taken.
  int iterations() const { return iterations_; }
  /// Solves cost least per column with many at a time, but their memory grows with both sizes.
  int columns_per_solve() const;
  /// About what `solve` costs for one column.
  double flops_per_solve() const;

  /// For each column, returns the largest difference of `ax` from the exact A x on sampled rows.
  /// A row with a capped noise counts that much less.
  std::vector<double> sampled_row_error(const Vectors& x, const Vectors& ax) const;

  Estimate logdet(double wanted_error, int most_probes) const;

  /// The weights of the probes, which are made on the first call.
  const Vectors& probe_weights() const;
  Forms forms_by_covers(FormRequest request) const;

 private:
  Vectors apply(const Vectors& x, double noise_cap) const;
  KernelBlocks& blocks() const;
  Probes& probes() const;

  const Problem* problem_;
  double basis_seconds_ = 0;
  Basis basis_;
  double unexplained_;
  Settings settings_;
  std::unique_ptr<const CovarianceSums> sums_;
  std::unique_ptr<const Preconditioner> factor_;
  std::unique_ptr<const Preconditioner> scaled_;
  std::int64_t entries_ = 0;
  // These are made when they are first needed, or are learnt by solving.
  mutable std::unique_ptr<KernelBlocks> blocks_;
  mutable std::unique_ptr<Probes> probes_;
  mutable double smallest_eigenvalue_ = 1;
  mutable int iterations_ = 0;
};

}  // namespace samplet::detail
