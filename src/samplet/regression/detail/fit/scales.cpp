#include "samplet/regression/detail/fit/scales.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

DataScales::DataScales(const TrainingSet& training) {
  const Data& data = training.data;
  const auto count = static_cast<double>(data.count);
  variance = column_dots(data.comm, data.values, data.values)[0] / count;
  const double square =
      column_dots(data.comm, training.given_values, training.given_values)[0] / count;
  values_vary = variance > 1e-28 * square;
  if (!values_vary) variance = 1e-24 * (square > 0 ? square : 1);

  const Box box = bounding_box(data.comm, data.points);
  axes = data.points.columns - (training.has_time ? 1 : 0);
  if (training.has_time && box.side(axes) > 0) duration = box.side(axes);
  for (int axis = 0; axis < axes; ++axis) diameter = std::hypot(diameter, box.side(axis));
  if (diameter == 0) diameter = 1;
  for (int axis = 0; axis < axes; ++axis)
    sides[axis] = box.side(axis) > 0 ? box.side(axis) : diameter;
}

double DataScales::extent(const Covariance& summand, int axis) const {
  return summand.length_scale.values.size() > 1 ? sides[axis] : diameter;
}

Model guessed(Model given, const DataScales& scales, double share, double noise_share) {
  for (Covariance& summand : given.kernel) {
    if (std::isnan(summand.variance)) {
      summand.variance =
          (1 - noise_share) * scales.variance / static_cast<double>(given.kernel.size());
    }
    auto& lengths = summand.length_scale.values;
    for (int axis = 0; axis < std::ssize(lengths); ++axis) {
      if (std::isnan(lengths[axis])) lengths[axis] = share * scales.extent(summand, axis);
    }
    // Surveys are usually short in time, compared with the field's memory.
    if (std::isnan(summand.time_scale)) summand.time_scale = std::sqrt(share) * scales.duration;
    share /= 8;
  }
  if (std::isnan(given.noise)) given.noise = noise_share * scales.variance;
  return given;
}

Model without_start(Model given, const FitOptions& options) {
  for (Covariance& summand : given.kernel) {
    if (options.variance) summand.variance = unknown;
    if (options.length_scale) std::ranges::fill(summand.length_scale.values, unknown);
    if (options.time_scale && has_time(summand)) summand.time_scale = unknown;
    if (options.smoothness) summand.smoothness = std::clamp(summand.smoothness, 0.5, 1.5);
    if (options.angle && options.length_scale) summand.angle = summand.pitch = summand.roll = 0;
  }
  if (options.noise) given.noise = unknown;
  return given;
}

}  // namespace samplet::detail
