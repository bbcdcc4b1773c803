#pragma once

#include <array>

#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

/// The sizes against which start values and bounds are set.
struct DataScales {
  /// Collective.
  explicit DataScales(const TrainingSet& training);

  /// Returns the box's side for one of several length scales, and else its diameter.
  double extent(const Covariance& summand, int axis) const;

  /// This is taken about the mean's trend. If the values do not vary, it is that of their rounding.
  double variance = 0;
  bool values_vary = true;
  int axes = 0;  ///< This counts the axes of space, which are 3 on the sphere.
  double diameter = 0;
  double duration = 1;
  std::array<double, max_dimension> sides{};
};

/// Returns `given` with its unknowns guessed. Length scales become `share` of the data's extent,
/// and less in each further summand. The noise gets `noise_share` of the variance.
Model guessed(Model given, const DataScales& scales, double share, double noise_share = 0.1);

/// Returns the model with `unknown` for each variance and scale that a fit would change.
Model without_start(Model given, const FitOptions& options);

}  // namespace samplet::detail
