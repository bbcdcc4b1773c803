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
  if (data.points.columns == 1) duration = diameter;
  for (int axis = 0; axis < axes; ++axis)
    sides[axis] = box.side(axis) > 0 ? box.side(axis) : diameter;
}

double DataScales::extent(const KernelParameter& parameter, int axis) const {
  if (parameter.unit() == ParameterUnit::time) return duration;
  return parameter.values().size() > 1 && axis < axes ? sides[axis] : diameter;
}

bool is_fitted(const KernelParameter& parameter, const FitOptions& options) {
  const std::string& name = parameter.name();
  return parameter.is_fitted() || (options.variance && name == "variance") ||
         (options.length_scale && name == "length_scale") || (options.angle && name == "angle") ||
         (options.time_scale && name == "time_scale") ||
         (options.smoothness && name == "smoothness");
}

bool fits_angles(const Summand& summand, const FitOptions& options) {
  return summand.is_radial() && summand.parameters().has("angle") &&
         is_fitted(summand.parameters().at("angle"), options);
}

bool follows_data(const Summand& summand, const KernelParameter& parameter) {
  return parameter.unit() != ParameterUnit::none && parameter.unit() != ParameterUnit::degrees &&
         !parameter.bounds() && !is_period(summand, parameter);
}

KernelParameter::Bounds bounds_of(const KernelParameter& parameter) {
  return parameter.bounds().value_or(parameter.is_logarithmic() ? std::pair(1e-6, 1e6)
                                                                : std::pair(-360.0, 360.0));
}

ProcessModel guessed(ProcessModel given, const DataScales& scales, double share,
                     double noise_share) {
  const double variance =
      (1 - noise_share) * scales.variance / static_cast<double>(given.kernel().size());
  for (Summand& summand : given.kernel()) {
    const auto guess = [&](const KernelParameter& parameter, int axis) {
      if (!follows_data(summand, parameter)) {
        const auto [lower, upper] = bounds_of(parameter);
        return parameter.is_logarithmic() ? std::sqrt(lower * upper) : (lower + upper) / 2;
      }
      if (parameter.unit() == ParameterUnit::squared_value) return variance;
      const bool is_time = parameter.unit() == ParameterUnit::time;
      // A cycle that is worth its name lasts for much of the record.
      if (summand.has_period() && (is_time || !summand.has_time())) return scales.duration;
      // Surveys are usually short in time, compared with the field's memory.
      return (is_time ? std::sqrt(share) : share) * scales.extent(parameter, axis);
    };
    for (const KernelParameter& parameter : KernelParameters(summand.parameters())) {
      std::vector<double> values = parameter.values();
      for (int axis = 0; axis < std::ssize(values); ++axis) {
        if (std::isnan(values[axis])) values[axis] = guess(parameter, axis);
      }
      summand.set(parameter.name(), std::move(values));
    }
    const Dependence dependence = summand.dependence();
    if (!summand.has_period() && dependence != Dependence::space && dependence != Dependence::time)
      share /= 8;
  }
  if (std::isnan(given.noise())) given.set_noise(noise_share * scales.variance);
  return given;
}

ProcessModel without_start(ProcessModel given, const FitOptions& options) {
  for (Summand& summand : given.kernel()) {
    if (fits_angles(summand, options) && options.length_scale) summand.set("angle", 0.0);
    for (const KernelParameter& parameter : KernelParameters(summand.parameters())) {
      if (!is_fitted(parameter, options)) continue;
      if (follows_data(summand, parameter))
        summand.set(parameter.name(), std::vector(parameter.values().size(), unknown));
      if (summand.is_radial() && parameter.name() == "smoothness" && !parameter.is_unknown())
        summand.set("smoothness", std::clamp(parameter.value(), 0.5, 1.5));
    }
  }
  if (options.noise && given.has_noise()) given.set_noise(unknown);
  return given;
}

}  // namespace samplet::detail
