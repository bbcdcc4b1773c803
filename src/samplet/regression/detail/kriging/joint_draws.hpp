#pragma once

#include <memory>

#include "samplet/algebra/detail/iterative/whitened_series.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/regression/detail/kriging/covariance_system.hpp"

namespace samplet::detail {

/// Gaussian draws of the prior, at a problem's points and at some sites together.
///
/// The kernel matrix K on all of them may be singular, so the factor U is that of A = K + e I. With
/// M = U A U' and white z, x = A U' M^(-1/2) z is a draw of the field with a noise of e. Kriging it
/// gives all of the field that stands out from that noise. A sum of waves g supplies the faint
/// rest, by Matheron's rule: f = g + K inv(A) (x - g - noise) has the covariance K.
class JointDraws {
 public:
  /// Collective. The sites are in the problem's frame, and its kernel sums have `sum_accuracy`.
  /// Unless waves supply the faint rest of every summand, e stays as small as it can.
  JointDraws(const Problem& problem, const Points& sites, double sum_accuracy, double tolerance,
             bool has_waves);
  JointDraws(const JointDraws&) = delete;
  JointDraws& operator=(const JointDraws&) = delete;

  /// These are this rank's share of the points and the sites.
  const Points& points() const { return joint_.data.points; }
  int columns_per_call() const { return system_->columns_per_solve(); }

  /// Collective. Takes sums of waves at `points`, whose columns are the draws from `first` on.
  /// Returns this rank's rows of the problem, followed by its sites.
  Vectors draw(Vectors waves, std::uint64_t seed, int first) const;

 private:
  /// Tries the factor of each stage up to `last_stage`, where the one past the widest is dense.
  bool prepare(double sum_accuracy, double tolerance, int last_stage);
  bool has_good_factor(const Settings& settings, double largest);

  Problem joint_;
  RowFetch rows_;
  std::unique_ptr<CovarianceSystem> system_;
  Spectrum spectrum_;
  /// These are the Chebyshev series of the inverse root and of the inverse, on that spectrum.
  std::vector<double> root_series_;
  std::vector<double> inverse_series_;
};

/// Collective. Returns whether their factor fits the free memory and the limit per rank. If not, it
/// warns that the samples are sums of waves.
bool joint_draws_fit(const Problem& problem, std::int64_t sites, double memory_limit);

}  // namespace samplet::detail
