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

/// All ranks throw this at once, where they would be done sooner with the dense matrix.
struct DenseIsQuicker : std::exception {};

/// The covariance A of the observations: as fast kernel sums, and as a preconditioner. Vectors are
/// per point. All calls that compute are collective. The problem must outlive it.
class CovarianceSystem {
 public:
  /// This builds only the basis.
  explicit CovarianceSystem(const Problem& problem, const Crossovers& crossovers = {});

  /// Builds the parts whose settings have changed. Throws
  /// NotPositiveDefiniteError if the factorisation fails. The calls below need a successful one.
  void prepare(const Settings& settings);

  /// Takes note that the problem's noise has changed. The tree and the sums stay. An old factor
  /// still serves `solve`, but nothing else; without `keeps_factor`, `prepare` builds a new one.
  void renew_noise(bool keeps_factor);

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
  Solved solve(const Vectors& b, const StoppingTest& allowed, const Vectors* start = nullptr) const;
  /// For each column, returns a bound on the square root of r' inv(A) r.
  std::vector<double> residual_norms(const Vectors& residual) const;
  /// The most iterations that a solve has taken.
  int iterations() const { return iterations_; }
  /// Solves cost least per column with many at a time, but their memory grows with both sizes.
  int columns_per_solve() const;
  /// Returns up to `wanted` columns, or fewer if the work space for those would be very large.
  int affordable_columns(int wanted) const;
  /// These are about what an iteration and a whole `solve` cost for one of many columns.
  double flops_per_iteration() const;
  double flops_per_solve() const;
  Effort effort() const { return {entries_, sums_ ? sums_->entries() : 0, flops_per_iteration()}; }

  /// For each column, returns the largest difference of `ax` from the exact A x on sampled rows.
  /// A row with a capped noise counts that much less.
  std::vector<double> sampled_row_error(const Vectors& x, const Vectors& ax) const;

  Estimate logdet(DeterminantOptions options) const;

  /// The probes are made when they are first needed, and those of a later stage replace them.
  Probes& probes(int least_stage = 0) const;
  int probe_stage() const { return probes_ ? probes_->stage() : 0; }
  Forms forms_by_covers(FormRequest request) const;
  bool saves_memory() const { return slices_ > 1; }
  /// Frees the blocks that covers need, if memory counts for more than time.
  void release_blocks() const;

  /// Whether its user can switch to the dense matrix, on a DenseIsQuicker.
  bool may_become_dense = false;

 private:
  Vectors apply(const Vectors& x, double noise_cap) const;
  KernelBlocks& blocks() const;

  const Problem* problem_;
  /// The points of a rank would make this many slices. From two on, memory is saved.
  int slices_;
  double basis_seconds_ = 0;
  Basis basis_;
  WeightedBasis functions_;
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
