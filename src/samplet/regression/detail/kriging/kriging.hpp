#pragma once

#include <optional>

#include "samplet/regression/detail/kriging/covariance_system.hpp"

namespace samplet::detail {

/// The posterior mean at z is k(z)' alpha + f(z)' beta, with f the terms of the mean. There is one
/// column for each set of values. The two errors are in the kriging's `mean_unit`.
struct Weights {
  Vectors alpha;
  Vectors beta;
  Vectors residual;  ///< values - F beta - A alpha
  /// This bounds the square root of r' inv(A) r, for the residual r of every column.
  double residual_norm = 0;
  /// The fast sums hide a part of the residual. This is its largest entry on sampled exact rows.
  double sum_error = 0;
};

/// Returns what turns a log-likelihood into the restricted one, given the covariance of the mean's
/// coefficients in the problem's units. It does not depend on how the terms are scaled.
double restriction_for(const Problem& problem, Vectors trend_covariance);

/// Universal kriging with one covariance system, which must outlive it and stay as it is. All calls
/// that compute are collective.
class Kriging {
 public:
  /// Solves until the norm of the residual is below `precision`. It may start from the `solution`
  /// of a system with other sums.
  Kriging(const CovarianceSystem& system, double precision, const Vectors* start = nullptr);

  const CovarianceSystem& system() const { return system_; }
  const Problem& problem() const { return system_.problem(); }
  /// Errors of the mean count in this many standard deviations. It is 1, unless a value is so wild
  /// that its own rounding exceeds the tolerance.
  double mean_unit() const { return mean_unit_; }
  /// These are for the observed values.
  const Weights& weights() const { return weights_; }
  /// Returns the weights for any other values.
  Weights weigh(const Vectors& values) const;

  /// These are inv(A) F, and the covariance of beta, inv(F' inv(A) F).
  const Vectors& solved_terms() const { return solved_terms_; }
  const Vectors& trend_covariance() const { return trend_covariance_; }

  /// Returns inv(A) times the values, and times the terms of the mean.
  Vectors solution() const;

  /// Finds the log-likelihood in the user's units, and misses if its error is above the wanted one.
  std::optional<Miss> log_likelihood(DeterminantOptions options, Estimate& result) const;

 private:
  Solved solve(const Vectors& b, const Vectors* start = nullptr) const;
  Weights split_off_trend(Vectors x, Vectors residual) const;
  Weights complete(const Vectors& values, Vectors x, Vectors residual) const;

  const CovarianceSystem& system_;
  double precision_;
  double largest_value_;
  double mean_unit_;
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
  AdaptiveKriging(const AdaptiveKriging&) = delete;
  AdaptiveKriging& operator=(const AdaptiveKriging&) = delete;

  /// Collective. Repeats the attempt, tightening what it misses, at most `retries` times. Throws
  /// NumericalError if that does not help, and ResourceError if it might with more memory. The
  /// attempt may throw a NumericalError to ask for more accuracy.
  using Attempt = std::function<std::optional<Miss>(const Kriging&)>;
  void run(const Attempt& attempt, int retries = 100);

  /// Takes note that the problem's values and noise have changed; see
  /// CovarianceSystem::renew_noise. The next run starts from the last solution if the factor stays.
  void renew_data(bool keeps_factor);

  /// This is the kriging of the last successful run.
  const Kriging& current() const;
  /// The sums may be this many times less accurate than a tiny standard deviation needs.
  double ease() const { return refinement_.ease(); }

  /// Whether it logs its choices.
  bool verbose = true;

 private:
  void prepare();

  CovarianceSystem system_;
  Refinement refinement_;
  double precision_;
  std::optional<Kriging> kriging_;
  std::optional<Vectors> renewed_start_;
};

}  // namespace samplet::detail
