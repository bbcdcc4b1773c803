#include "samplet/regression/detail/fit/parameters.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "samplet/regression/detail/fit/shape.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"

namespace samplet::detail {
namespace {

using Kind = Parameter::Kind;

constexpr double degree = std::numbers::pi / 180;

constexpr double least_smoothness = 0.1;
constexpr double most_smoothness = 8;

constexpr std::array angles{&Covariance::angle, &Covariance::pitch, &Covariance::roll};

std::size_t shape_size(int axes) { return axes == 2 ? 3 : 6; }

}  // namespace

Parameters::Parameters(const Model& given, Model start, const FitOptions& options,
                       const DataScales& scales, double noise_shift, double least_noise_share)
    : start_(std::move(start)), axes_(scales.axes), noise_shift_(noise_shift) {
  for (int s = 0; s < std::ssize(given.kernel); ++s) {
    const Covariance& summand = given.kernel[s];
    const std::string prefix = given.kernel.size() > 1 ? fmt::format("kernel {}'s ", s) : "";
    const auto add = [&](Kind kind, int axis, double lower, double upper, const std::string& name) {
      list_.push_back({kind, s, axis, lower, upper, prefix + name});
    };
    const auto add_length = [&](Kind kind, int axis, double extent, const std::string& name) {
      add(kind, axis, std::log(least_length * extent), std::log(most_length * extent), name);
    };
    if (options.variance || std::isnan(summand.variance)) {
      add(Kind::variance, 0, std::log(least_variance * scales.variance),
          std::log(most_variance * scales.variance), "variance");
    }
    const auto& lengths = summand.length_scale.values;
    const bool fit_lengths = options.length_scale ||
                             std::ranges::any_of(lengths, [](double l) { return std::isnan(l); });
    if (fit_lengths && options.angle) {
      add_length(Kind::shape, 0, scales.diameter, "length_scale");
      for (int i = 1; i < static_cast<int>(shape_size(axes_)); ++i)
        add(Kind::shape, i, -most_stretch, most_stretch, "ratio of the length scales");
    } else if (fit_lengths) {
      for (int axis = 0; axis < std::ssize(lengths); ++axis) {
        add_length(Kind::length, axis, scales.extent(summand, axis),
                   lengths.size() > 1 ? fmt::format("length_scale {}", axis + 1) : "length_scale");
      }
    } else if (options.angle) {
      for (int i = 0; i < (axes_ == 2 ? 1 : 3); ++i) add(Kind::angle, i, -100, 100, "angle");
    }
    if (has_time(summand) && (options.time_scale || std::isnan(summand.time_scale))) {
      add_length(Kind::time, 0, scales.duration, "time_scale");
    }
    if (options.smoothness && summand.family == Family::matern) {
      add(Kind::smoothness, 0, std::log(least_smoothness), std::log(most_smoothness), "smoothness");
    }
  }
  if (options.noise || std::isnan(given.noise)) {
    list_.push_back({Kind::noise, 0, 0, std::log(least_noise_share * scales.variance + noise_shift),
                     std::log(most_variance * scales.variance + noise_shift), "noise"});
  }
}

double Parameters::start_of(const Parameter& parameter) const {
  const Covariance& summand = start_.kernel[parameter.summand];
  switch (parameter.kind) {
    case Kind::variance:
      return std::log(summand.variance);
    case Kind::length:
      return std::log(summand.length_scale.values[parameter.axis]);
    case Kind::time:
      return std::log(summand.time_scale);
    case Kind::smoothness:
      return std::log(summand.smoothness);
    case Kind::angle:
      return std::remainder(summand.*angles[parameter.axis], 360) * degree;
    case Kind::shape:
      return shape_of(summand, axes_)[parameter.axis];
    default:
      return std::log(start_.noise + noise_shift_);
  }
}

std::vector<double> Parameters::start() const {
  std::vector<double> x;
  x.reserve(list_.size());
  for (const Parameter& p : list_) x.push_back(std::clamp(start_of(p), p.lower, p.upper));
  return x;
}

Model Parameters::model(const std::vector<double>& x) const {
  Model model = start_;
  for (int i = 0; i < count(); ++i) {
    const Parameter& p = list_[i];
    Covariance& summand = model.kernel[p.summand];
    if (p.kind == Kind::variance) summand.variance = std::exp(x[i]);
    if (p.kind == Kind::length) summand.length_scale.values[p.axis] = std::exp(x[i]);
    if (p.kind == Kind::time) summand.time_scale = std::exp(x[i]);
    if (p.kind == Kind::smoothness) summand.smoothness = std::exp(x[i]);
    if (p.kind == Kind::angle) {
      // In 3D, half a turn of one angle would change the meaning of the next.
      summand.*angles[p.axis] = axes_ == 2 ? folded_angle(x[i] / degree) : x[i] / degree;
    }
    if (p.kind == Kind::noise) model.noise = std::max(0.0, std::exp(x[i]) - noise_shift_);
    if (p.kind == Kind::shape && p.axis == 0) set_shape(summand, {&x[i], shape_size(axes_)});
  }
  return model;
}

int Parameters::bound_reached(const std::vector<double>& x, int i) const {
  constexpr double rounding = 1e-9;
  if (x[i] - list_[i].lower < rounding) return -1;
  return list_[i].upper - x[i] < rounding ? 1 : 0;
}

}  // namespace samplet::detail
