#pragma once

#include <array>

#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

/// The sizes against which start values and bounds are set.
struct DataScales {
  /// Collective.
  explicit DataScales(const TrainingSet& training);

  /// Returns the duration for a time, the box's side for one of several lengths, and else its
  /// diameter.
  double extent(const KernelParameter& parameter, int axis) const;

  /// This is taken about the mean's trend. If the values do not vary, it is that of their rounding.
  double variance = 0;
  bool values_vary = true;
  int axes = 0;  ///< This counts the axes of space, which are 3 on the sphere.
  double diameter = 0;
  double duration = 1;  ///< On a line without a time, this is its length.
  std::array<double, max_dimension> sides{};
};

/// Whether a fit varies the parameter.
bool is_fitted(const KernelParameter& parameter, const FitOptions& options);
/// Whether it turns the summand's own axes.
bool fits_angles(const Summand& summand, const FitOptions& options);
inline bool is_period(const Summand& summand, const KernelParameter& parameter) {
  return summand.has_period() && parameter.name() == "period";
}
/// Whether a parameter's start and bounds come from the data, as for a variance or a scale.
bool follows_data(const Summand& summand, const KernelParameter& parameter);
/// Returns the bounds of any other.
KernelParameter::Bounds bounds_of(const KernelParameter& parameter);

/// Returns `given` with its unknowns guessed. Length scales become `share` of the data's extent,
/// and less in each further summand. The noise gets `noise_share` of the variance.
ProcessModel guessed(ProcessModel given, const DataScales& scales, double share,
                     double noise_share = 0.1);

/// Returns the model with `unknown` for each variance and scale that a fit would change.
ProcessModel without_start(ProcessModel given, const FitOptions& options);

}  // namespace samplet::detail
