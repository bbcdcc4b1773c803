#pragma once

// Posterior means and variances at many sites, unchecked. All calls are collective, and all values
// are in the problem's units.

#include "samplet/models/detail/kriging/kriging.hpp"

namespace samplet::detail {

struct Sites {
  Points points;           ///< in the problem's frame
  Vectors terms;           ///< of the mean
  std::int64_t count = 0;  ///< over all ranks
};

struct SiteMeans {
  Vectors mean;  ///< one column per set of weights
  /// What the uncertainty of the mean's coefficients adds to the variance, if asked for.
  Vectors trend_variance{0, 0};
};

SiteMeans means_at(const Kriging& kriging, const Weights& weights, const Sites& sites,
                   bool with_trend_variance, std::int64_t batch);

/// When a solve for a site's kernel column may stop, for its standard deviation to be good to a
/// small share of the tolerance.
StoppingTest variance_target(double tolerance);

/// 1 - k' inv(A) k, by one solve a site.
Vectors variances_by_solves(const CovarianceSystem& system, const Points& sites, double tolerance);

/// The same from local quadratic forms, which are cheap, but have a small absolute error. Where
/// that would matter because the variance is tiny, up to `most_solves` sites get a solve.
Vectors variances_by_local_forms(const CovarianceSystem& system, const Points& sites, double reach,
                                 double tolerance, double most_solves, std::int64_t batch);

}  // namespace samplet::detail
