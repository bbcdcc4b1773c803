#pragma once

// With a link, a response is its mean, plus a multiple of the latent deviation from the mean, plus
// a remainder that is uncorrelated with all latent values. Only the remainder's average needs
// draws.

#include "samplet/models/averages.hpp"
#include "samplet/regression/detail/averages/node_groups.hpp"

namespace samplet::detail {

/// All calls are collective. The posterior and the groups must outlive it.
class ResponseAverage {
 public:
  ResponseAverage(Posterior& posterior, const NodeGroups& groups, bool with_deviation);

  /// Its deviation lacks the remainder.
  const Prediction& linear_part() const { return linear_; }
  /// Adds the remainder and the probabilities. The result has no weights.
  Averages complete(const AverageOptions& options) const;

 private:
  /// These are of the remainders, and of the draws above each threshold.
  struct Sums {
    int draws;
    Vectors squares;
    Vectors fourth_powers;
    Vectors above;
  };
  void add_draws(int count, const AverageOptions& options, Sums& sums) const;
  Averages from_draws(const Sums& sums) const;

  Posterior& posterior_;
  const NodeGroups& groups_;
  Link link_;
  Prediction linear_;
  /// With a link, these have a row per node.
  Vectors latent_means_;
  Vectors slopes_;
};

}  // namespace samplet::detail
