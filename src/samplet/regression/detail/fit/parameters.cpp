#include "samplet/regression/detail/fit/parameters.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "samplet/regression/detail/fit/shape.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Kind = Parameter::Kind;

constexpr double degree = std::numbers::pi / 180;

constexpr std::array angles{&KernelAxes::angle, &KernelAxes::pitch, &KernelAxes::roll};
/// Differences for the derivatives must not step outside a user's bounds.
constexpr double bound_margin = 2e-3;

std::size_t shape_size(int axes) { return axes == 2 ? 3 : 6; }

/// Returns the kind, the bounds and the scale of one of a parameter's values.
Parameter unknown_for(const Summand& summand, const KernelParameter& given, int axis,
                      const DataScales& scales) {
  const ParameterUnit unit = given.unit();
  const bool has_several = given.values().size() > 1;
  Parameter p{.kind = unit == ParameterUnit::squared_value ? Kind::variance
                      : unit == ParameterUnit::length      ? Kind::length
                      : unit == ParameterUnit::time        ? Kind::time
                                                           : Kind::other,
              .axis = axis,
              .name = has_several ? fmt::format("{} {}", given.name(), axis + 1) : given.name(),
              .key = given.name(),
              .is_logarithmic = given.is_logarithmic(),
              .scales_summand = summand.is_radial() && given.name() == "variance"};
  KernelParameter::Bounds bounds = bounds_of(given);
  if (is_period(summand, given)) {
    // The likelihood has a maximum for about every further cycle in the record, which is a step.
    p.kind = Kind::other;
    p.stretch = std::max(1.0, scales.duration / given.value());
    const double width = std::exp(std::clamp(2 / p.stretch, 0.02, 0.4));
    bounds = {given.value() / width, given.value() * width};
  } else if (!follows_data(summand, given)) {
    p.kind = Kind::other;
    if (!p.is_logarithmic) p.stretch = 8 / (bounds.second - bounds.first);
  } else if (p.kind == Kind::variance) {
    bounds = {least_variance * scales.variance, most_variance * scales.variance};
  } else {
    bounds = {least_length * scales.extent(given, axis), most_length * scales.extent(given, axis)};
  }
  const double margin = given.bounds() && !summand.is_radial() ? bound_margin : 0;
  p.lower = p.stretch * (p.is_logarithmic ? std::log(bounds.first) : bounds.first) + margin;
  p.upper = p.stretch * (p.is_logarithmic ? std::log(bounds.second) : bounds.second) - margin;
  if (p.lower > p.upper) throw InputError(fmt::format("the bounds of {} are too close", p.name));
  return p;
}

}  // namespace

Parameters::Parameters(const ProcessModel& given, ProcessModel start, const FitOptions& options,
                       const DataScales& scales, double noise_shift, double least_noise_share)
    : start_(std::move(start)), axes_(scales.axes), noise_shift_(noise_shift) {
  for (int s = 0; s < std::ssize(given.kernel()); ++s)
    add_summand(s, given.kernel()[s], options, scales);
  if (given.has_noise() && (options.noise || std::isnan(given.noise()))) {
    list_.push_back({Kind::noise, 0, 0, std::log(least_noise_share * scales.variance + noise_shift),
                     std::log(most_variance * scales.variance + noise_shift), "noise"});
  }
}

void Parameters::add_summand(int index, const Summand& summand, const FitOptions& options,
                             const DataScales& scales) {
  const auto add = [&](Parameter p) {
    p.summand = index;
    if (start_.kernel().size() > 1) p.name = fmt::format("kernel {}'s {}", index, p.name);
    list_.push_back(std::move(p));
  };
  const bool turns = fits_angles(summand, options);
  for (const KernelParameter& given : summand.parameters()) {
    if (!is_fitted(given, options)) continue;
    if (turns && given.name() == "length_scale") {
      add({Kind::shape, 0, 0, std::log(least_length * scales.diameter),
           std::log(most_length * scales.diameter), given.name()});
      for (int i = 1; i < static_cast<int>(shape_size(axes_)); ++i)
        add({Kind::shape, 0, i, -most_stretch, most_stretch, "ratio of the length scales"});
    } else if (turns && given.name() == "angle") {
      if (is_fitted(summand.parameters().at("length_scale"), options)) continue;
      for (int i = 0; i < (axes_ == 2 ? 1 : 3); ++i) add({Kind::angle, 0, i, -100, 100, "angle"});
    } else {
      for (int axis = 0; axis < std::ssize(given.values()); ++axis)
        add(unknown_for(summand, given, axis, scales));
    }
  }
}

double Parameters::start_of(const Parameter& p) const {
  const Summand& summand = start_.kernel()[p.summand];
  if (p.kind == Kind::noise) return std::log(start_.noise() + noise_shift_);
  if (p.kind == Kind::shape) return shape_of(axes_of(summand), axes_)[p.axis];
  if (p.kind == Kind::angle) return std::remainder(axes_of(summand).*angles[p.axis], 360) * degree;
  const double value = summand.parameters().at(p.key).values()[p.axis];
  return p.stretch * (p.is_logarithmic ? std::log(value) : value);
}

std::vector<double> Parameters::start() const {
  std::vector<double> x;
  x.reserve(list_.size());
  for (const Parameter& p : list_) x.push_back(std::clamp(start_of(p), p.lower, p.upper));
  return x;
}

ProcessModel Parameters::model(const std::vector<double>& x) const {
  ProcessModel model = start_;
  for (int i = 0; i < count(); ++i) {
    const Parameter& p = list_[i];
    Summand& summand = model.kernel()[p.summand];
    if (p.kind == Kind::noise) {
      model.set_noise(std::max(0.0, std::exp(x[i]) - noise_shift_));
    } else if (p.kind == Kind::angle || p.kind == Kind::shape) {
      KernelAxes axes = axes_of(summand);
      // In 3D, half a turn of one angle would change the meaning of the next.
      if (p.kind == Kind::angle)
        axes.*angles[p.axis] = axes_ == 2 ? folded_angle(x[i] / degree) : x[i] / degree;
      if (p.kind == Kind::shape && p.axis == 0) set_shape(axes, {&x[i], shape_size(axes_)});
      set_axes(summand, axes);
    } else {
      std::vector<double> values = summand.parameters().at(p.key).values();
      values[p.axis] = p.is_logarithmic ? std::exp(x[i] / p.stretch) : x[i] / p.stretch;
      summand.set(p.key, std::move(values));
    }
  }
  return model;
}

Kernel Parameters::kernel_derivative(std::vector<double> x, int index, const Frame& frame,
                                     double unit) const {
  const Parameter& parameter = list_[index];
  const auto kernel = [&] { return frame.kernel(model(x).kernel()[parameter.summand], unit); };
  if (parameter.scales_summand) return kernel();
  // A central difference with this step keeps about eight digits.
  constexpr double step = 1e-4;
  x[index] += step;
  const Kernel above = kernel();
  x[index] -= 2 * step;
  return 0.5 / step * above + -0.5 / step * kernel();
}

int Parameters::bound_reached(const std::vector<double>& x, int i) const {
  constexpr double rounding = 1e-9;
  if (x[i] - list_[i].lower < rounding) return -1;
  return list_[i].upper - x[i] < rounding ? 1 : 0;
}

}  // namespace samplet::detail
