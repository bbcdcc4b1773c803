#pragma once

// Compares predictions with measured values. Arguments have one row per site of this rank, and
// optional ones may have no columns.

#include <mpi.h>

#include <cstdint>
#include <optional>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// Collective. Returns the standard deviation of a new measurement, sqrt(deviation^2 + noise),
/// given that of the noise-free field. The noise is the model's plus the site's own. Where
/// `site_noise` is absent or NaN, the site's own is the average over the observations.
Vectors observed_deviation(MPI_Comm comm, Vectors deviation, const Model& model,
                           const Observations& observations, const Vectors& site_noise = {0, 0});

/// These are means over the scored sites. Without any, the errors are NaN.
struct Scores {
  std::int64_t sites = 0;
  double mae = 0;   ///< the mean absolute error
  double rmse = 0;  ///< the root of the mean square error
  /// The continuous ranked probability score of the predictions. It needs deviations.
  std::optional<double> crps{};
  /// The share of values inside the central 95 % interval. It needs deviations.
  std::optional<double> coverage{};
  /// The width of that interval, plus 40 times how far the value lies outside it.
  std::optional<double> interval_score{};
};

/// Collective. Sites whose value or mean is NaN do not count. For noisy values, pass
/// `observed_deviation`. With a transform, the mean and the deviation are those of the transformed
/// values, while the values and the scores are in the original units.
Scores score(MPI_Comm comm, const Vectors& values, const Vectors& mean,
             const Vectors& deviation = {0, 0}, ValueTransform transform = ValueTransform::none);

}  // namespace samplet
