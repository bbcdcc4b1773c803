#pragma once

#include <optional>

#include "samplet/models/detail/kriging/covariance_system.hpp"

namespace samplet::detail {

/// The posterior mean at z is k(z)' alpha + f(z)' beta, with f the terms of the mean. One column
/// for each set of values.
struct Weights {
  Vectors alpha;
  Vectors beta;
  Vectors residual;  ///< values - F beta - A alpha
  /// What the fast sums hide of that residual: the largest difference on sampled exact rows.
  std::vector<double> sum_error;
};

/// Universal kriging at one accuracy of compression. All calls that compute are collective.
class Kriging {
 public:
  /// Solves until no mean can be off by more than `precision` for that reason.
  Kriging(CovarianceSystem system, double precision);

  const CovarianceSystem& system() const { return system_; }
  const Problem& problem() const { return system_.problem(); }
  /// For the observed values.
  const Weights& weights() const { return weights_; }
  /// For any others.
  Weights weigh(const Vectors& values) const;

  /// inv(A) F, and the covariance of beta, inv(F' inv(A) F).
  const Vectors& solved_terms() const { return solved_terms_; }
  const Vectors& trend_covariance() const { return trend_covariance_; }

  /// In the user's units. It tries for an error below `wanted`.
  std::optional<Miss> log_likelihood(double wanted, Estimate& result) const;

 private:
  Solved solve(const Vectors& b) const;
  Weights split_off_trend(const Vectors& values, Vectors x, Vectors residual) const;

  CovarianceSystem system_;
  double precision_;
  Vectors solved_terms_;
  Vectors terms_residual_;
  Vectors trend_covariance_;
  Weights weights_;
};

/// Kriging that is tightened until it passes its user's checks. The problem must outlive it.
class AdaptiveKriging {
 public:
  AdaptiveKriging(const Problem& problem, const Accuracy& accuracy, const Crossovers& crossovers,
                  double precision);

  /// Collective. Repeats the attempt, tightening what it misses, at most `retries` times. Throws
  /// NumericalError if that does not help. The attempt may throw one to ask for more accuracy.
  using Attempt = std::function<std::optional<Miss>(const Kriging&)>;
  void run(const Attempt& attempt, int retries = 100);

  /// After a successful run.
  const Kriging& current() const;
  double basis_seconds() const { return basis_seconds_; }

  /// The next `run` compresses for variances as small as this.
  void expect_variance(double variance) { refinement_.expect_variance(variance, nonzeros_); }

  /// Whether it logs its choices.
  bool verbose = true;

 private:
  void prepare();

  const Problem* problem_;
  Refinement refinement_;
  double precision_;
  std::int64_t nonzeros_ = 0;
  double basis_seconds_ = 0;
  std::optional<Kriging> kriging_;
};

}  // namespace samplet::detail
