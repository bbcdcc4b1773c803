#include "samplet/models/detail/fit/parameters.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Kind = Parameter::Kind;

constexpr double degree = std::numbers::pi / 180;

/// These bounds are in units of the data's variance and extent. They are wide enough that a fit
/// which reaches one has found a degenerate model.
constexpr double least_variance = 1e-6;
constexpr double most_variance = 1e4;
constexpr double least_length = 1e-6;
constexpr double most_length = 100;
constexpr double least_smoothness = 0.1;
constexpr double most_smoothness = 8;
constexpr double most_stretch = 3;

/// Keeps the inverse finite along directions of which the data say nothing.
constexpr double least_information = 1e-6;

double folded_angle(double degrees) { return degrees - 180 * std::ceil((degrees - 90) / 180); }

}  // namespace

DataScales::DataScales(const TrainingSet& training) {
  const Data& data = training.data;
  const auto count = static_cast<double>(data.count);
  variance = column_dots(data.comm, data.values, data.values)[0] / count;
  const double square = column_dots(data.comm, training.given_values, training.given_values)[0];
  if (!(variance > 1e-28 * square / count)) {
    throw InputError(
        "the fit has nothing to estimate, since the mean explains the values exactly: give the "
        "kernel's variance and length_scale and the noise, and no fit");
  }
  const Box box = bounding_box(data.comm, data.points);
  diameter = box.diameter() > 0 ? box.diameter() : 1;
  for (int axis = 0; axis < max_dimension; ++axis) {
    sides[axis] = box.side(axis) > 0 ? box.side(axis) : diameter;
  }
}

double DataScales::extent(const Covariance& summand, int axis) const {
  return summand.length_scale.values.size() > 1 ? sides[axis] : diameter;
}

Model guessed(Model given, const DataScales& scales, double share) {
  for (Covariance& summand : given.kernel) {
    if (std::isnan(summand.variance)) {
      summand.variance = 0.9 * scales.variance / static_cast<double>(given.kernel.size());
    }
    auto& lengths = summand.length_scale.values;
    for (int axis = 0; axis < std::ssize(lengths); ++axis) {
      if (std::isnan(lengths[axis])) lengths[axis] = share * scales.extent(summand, axis);
    }
    share /= 8;
  }
  if (std::isnan(given.noise)) given.noise = 0.1 * scales.variance;
  return given;
}

Parameters::Parameters(const Model& given, Model start, const FitOptions& options,
                       const DataScales& scales, double noise_shift)
    : start_(std::move(start)), noise_shift_(noise_shift) {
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
      add_length(Kind::mean_length, 0, scales.diameter, "length_scale");
      add(Kind::stretch_cosine, 0, -most_stretch, most_stretch, "ratio of the length scales");
      add(Kind::stretch_sine, 0, -most_stretch, most_stretch, "ratio of the length scales");
    } else if (fit_lengths) {
      for (int axis = 0; axis < std::ssize(lengths); ++axis) {
        add_length(Kind::length, axis, scales.extent(summand, axis),
                   lengths.size() > 1 ? fmt::format("length_scale {}", axis + 1) : "length_scale");
      }
    } else if (options.angle) {
      add(Kind::angle, 0, -100, 100, "angle");
    }
    if (options.smoothness && summand.family == Family::matern) {
      add(Kind::smoothness, 0, std::log(least_smoothness), std::log(most_smoothness), "smoothness");
    }
  }
  if (options.noise || std::isnan(given.noise)) {
    list_.push_back({Kind::noise, 0, 0, std::log(least_variance * scales.variance + noise_shift),
                     std::log(most_variance * scales.variance + noise_shift), "noise"});
  }
}

std::vector<double> Parameters::start() const {
  std::vector<double> x;
  for (const Parameter& p : list_) {
    const Covariance& summand = start_.kernel[p.summand];
    const auto& lengths = summand.length_scale.values;
    const double stretch = std::log(lengths.front() / lengths.back()) / 2;
    const auto value = [&] {
      switch (p.kind) {
        case Kind::variance:
          return std::log(summand.variance);
        case Kind::length:
          return std::log(lengths[p.axis]);
        case Kind::smoothness:
          return std::log(summand.smoothness);
        case Kind::angle:
          return folded_angle(summand.angle) * degree;
        case Kind::mean_length:
          return std::log(lengths.front()) - stretch;
        case Kind::stretch_cosine:
          return stretch * std::cos(2 * summand.angle * degree);
        case Kind::stretch_sine:
          return stretch * std::sin(2 * summand.angle * degree);
        default:
          return std::log(start_.noise + noise_shift_);
      }
    };
    x.push_back(std::clamp(value(), p.lower, p.upper));
  }
  return x;
}

Model Parameters::model(const std::vector<double>& x) const {
  Model model = start_;
  for (int i = 0; i < count(); ++i) {
    const Parameter& p = list_[i];
    Covariance& summand = model.kernel[p.summand];
    if (p.kind == Kind::variance) summand.variance = std::exp(x[i]);
    if (p.kind == Kind::length) summand.length_scale.values[p.axis] = std::exp(x[i]);
    if (p.kind == Kind::smoothness) summand.smoothness = std::exp(x[i]);
    if (p.kind == Kind::angle) summand.angle = folded_angle(x[i] / degree);
    if (p.kind == Kind::noise) model.noise = std::max(0.0, std::exp(x[i]) - noise_shift_);
    if (p.kind == Kind::mean_length) {
      const double stretch = std::hypot(x[i + 1], x[i + 2]);
      summand.length_scale = {std::exp(x[i] + stretch), std::exp(x[i] - stretch)};
      summand.angle = std::atan2(x[i + 2], x[i + 1]) / 2 / degree;
    }
  }
  return model;
}

std::vector<std::string> Parameters::warnings(const std::vector<double>& x,
                                              const Vectors& information) const {
  const auto on_bound = [&](int i) {
    return std::min(x[i] - list_[i].lower, list_[i].upper - x[i]) < 1e-9;
  };
  Vectors free = information;
  for (int i = 0; i < count(); ++i) {
    free(i, i) += on_bound(i) ? 1e30 : least_information + 1e-12 * information(i, i);
  }
  const std::optional<Vectors> covariance = small_inverse(free);

  std::vector<std::string> messages;
  for (int i = 0; i < count(); ++i) {
    const Parameter& p = list_[i];
    if (on_bound(i)) {
      messages.push_back(fmt::format("the fit ended with {} on its {} bound", p.name,
                                     x[i] - p.lower < p.upper - x[i] ? "lower" : "upper"));
      continue;
    }
    // The standard error of the logarithm, or of twice the angle.
    double error = covariance ? std::sqrt((*covariance)(i, i)) : HUGE_VAL;
    std::string name = p.name;
    if (p.kind == Kind::noise) error /= 1 - noise_shift_ / std::exp(x[i]);
    if (p.kind == Kind::angle) error *= 2;
    if (p.kind == Kind::stretch_sine) {
      error /= std::hypot(x[i - 1], x[i]);
      name.replace(name.find("ratio"), std::string::npos, "angle");
    }
    if (!(error <= 1)) messages.push_back(fmt::format("the data hardly determine {}", name));
  }
  return messages;
}

}  // namespace samplet::detail
