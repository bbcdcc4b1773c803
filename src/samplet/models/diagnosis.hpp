#pragma once

// Judges a model by how well it predicts each observation from all others.

#include <cstdint>
#include <string>
#include <vector>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// The vectors have a row for each of this rank's observations, and come after the model's
/// transform. They are NaN for an observation that cannot be left out, or that was merged.
struct Diagnosis {
  Vectors residuals;  ///< the leave-one-out errors, in standard deviations
  Vectors detrended;  ///< the values minus the estimated mean
  /// The share of the residuals within the 95 % interval, and their root mean square. For a model
  /// that suits the data, these are near 0.95 and 1.
  double coverage = 0;
  double spread = 0;
  /// A gross outlier's residual is above 4, and above 10 times the bulk's standard deviation.
  std::int64_t outliers = 0;
  /// The worst of them, up to 20, by their lines, or else by their rows from 1. The worst is first.
  std::vector<std::int64_t> outlier_lines{};
  std::vector<std::string> warnings{};  ///< These are logged too.
};

/// Collective. `observations` must be those of the process. Unless leave-one-out values have been
/// computed before, the residuals are only accurate to about a fifth of a standard deviation.
Diagnosis diagnose(GaussianProcess& process, const Observations& observations);

}  // namespace samplet
