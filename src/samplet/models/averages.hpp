#pragma once

// The average of the noise-free response over blocks or zones, with its standard deviation. All
// calls are collective.

#include <cstdint>
#include <vector>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

class AverageOptions {
 public:
  /// Asks for the probability that each average exceeds each of these.
  AverageOptions& set_thresholds(std::vector<double> thresholds);
  /// With a transform or a link, a part of each variance comes from so many joint draws, and so do
  /// the probabilities. Without thresholds, fewer serve if that part is within the tolerance.
  AverageOptions& set_draws(int count, std::uint64_t seed = 1);

  const std::vector<double>& thresholds() const { return thresholds_; }
  int draws() const { return draws_; }
  std::uint64_t seed() const { return seed_; }

 private:
  std::vector<double> thresholds_;
  int draws_ = 256;
  std::uint64_t seed_ = 1;
};

/// All tables have a row per average. One without any site, or with a missing covariate, is NaN.
class Averages {
 public:
  Averages(Prediction prediction, Vectors weights, Vectors deviation_error, Vectors exceedance)
      : prediction_(std::move(prediction)),
        weights_(std::move(weights)),
        deviation_error_(std::move(deviation_error)),
        exceedance_(std::move(exceedance)) {}

  const Vectors& mean() const { return prediction_.mean; }
  const Vectors& deviation() const { return prediction_.deviation; }
  const AccuracyCheck& check() const { return prediction_.check; }
  /// This is the sum of a zone's weights, which turns its average into a total.
  const Vectors& weights() const { return weights_; }
  /// This is the standard error of each deviation that comes from the draws. It has no columns
  /// if none were needed.
  const Vectors& deviation_error() const { return deviation_error_; }
  /// This has a column per threshold. A share p of n draws has the error sqrt(p (1 - p) / n).
  const Vectors& exceedance() const { return exceedance_; }

 private:
  Prediction prediction_;
  Vectors weights_;
  Vectors deviation_error_;
  Vectors exceedance_;
};

/// Averages over a box around each of this rank's centres. The sides are in the units of the
/// coordinates, and may be 0; that of a time may be left out. A covariate counts as constant in a
/// box. The integrals are refined until they are within the process's tolerance.
Averages block_averages(GaussianProcess& process, const Points& centres,
                        const std::vector<double>& sides, const Vectors& covariates = {0, 0},
                        const AverageOptions& options = {});

/// Averages over the sites of each zone, on whichever ranks they are. A site's zone is from 0 to
/// `count` - 1, or -1 for none. The weights are 1 unless given. Sites that lack a covariate or a
/// weight are left out with a warning. Every rank gets the results of all zones.
Averages zone_averages(GaussianProcess& process, const Points& sites,
                       const std::vector<std::int64_t>& zones, std::int64_t count,
                       const Vectors& weights = {0, 0}, const Vectors& covariates = {0, 0},
                       const AverageOptions& options = {});

}  // namespace samplet
