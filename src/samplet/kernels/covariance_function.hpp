#pragma once

// The interface of a covariance with parameters. Built-in families implement it, and so can you.

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "samplet/geometry/points.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet {

/// What a parameter is measured in. The values are those after the model's transform.
enum class ParameterUnit { none, squared_value, length, time, degrees };

/// A named number of a covariance, or a few such as one length per axis. A regression fits it if
/// its value is NaN, or if it is marked as fitted.
class KernelParameter {
 public:
  using Bounds = std::pair<double, double>;

  KernelParameter(std::string name, double value, ParameterUnit unit = ParameterUnit::none)
      : name_(std::move(name)), values_{value}, unit_(unit) {}

  KernelParameter& set(std::vector<double> values);
  /// Makes a fit vary it, with its value as the start.
  KernelParameter& set_fitted(bool fitted = true);
  /// Without bounds, a variance, a length or a time gets them from the data, and anything else has
  /// 1e-6 and 1e6. A fit varies the logarithm, unless the lower bound is 0 or less. Throws
  /// InputError unless the bounds are finite and ascend.
  KernelParameter& set_bounds(double lower, double upper);

  const std::string& name() const { return name_; }
  const std::vector<double>& values() const { return values_; }
  double value() const { return values_.front(); }
  ParameterUnit unit() const { return unit_; }
  const std::optional<Bounds>& bounds() const { return bounds_; }
  bool is_logarithmic() const;
  bool is_unknown() const;
  bool is_fitted() const { return fitted_ || is_unknown(); }

  bool operator==(const KernelParameter&) const = default;

 private:
  std::string name_;
  std::vector<double> values_;
  ParameterUnit unit_;
  std::optional<Bounds> bounds_;
  bool fitted_ = false;
};

/// The parameters of one covariance, in order. Asking for a name that none has throws InputError.
class KernelParameters {
 public:
  KernelParameters() = default;
  KernelParameters(std::initializer_list<KernelParameter> parameters);

  /// Returns the first value.
  double operator[](std::string_view name) const { return at(name).value(); }
  const KernelParameter& at(std::string_view name) const;
  KernelParameter& at(std::string_view name);
  bool has(std::string_view name) const;

  /// Throws InputError if the name is taken.
  void add(KernelParameter parameter);
  void remove(std::string_view name);

  auto begin() const { return list_.begin(); }
  auto end() const { return list_.end(); }
  bool operator==(const KernelParameters&) const = default;

 private:
  std::vector<KernelParameter> list_;
};

/// A covariance as a function of its parameters. It holds no values itself: a Summand does. All
/// calls are local, and must give the same on every rank.
class CovarianceFunction {
 public:
  virtual ~CovarianceFunction() = default;

  /// Summaries and result files call it so.
  virtual std::string name() const = 0;
  /// Returns the parameters with their defaults.
  virtual KernelParameters parameters() const { return {}; }
  /// The kernel must be symmetric, and for a regression positive semidefinite. It is evaluated
  /// anywhere in the bounding box of the points and the sites. With lonlat, its points are
  /// Cartesian, in km from the Earth's centre. A time is the last coordinate.
  virtual Kernel kernel(const KernelParameters& parameters) const = 0;

  /// A metric in which the kernel is about round, and changes over a distance of about 1. That
  /// saves time. Without one, a regression finds a length for each axis from the kernel's values.
  virtual std::optional<Metric> metric(const KernelParameters& /*parameters*/,
                                       int /*dimension*/) const {
    return std::nullopt;
  }

  /// The share of the variance per unit of the logarithm of the angular frequency.
  using Spectrum = std::function<double(double log_frequency)>;
  /// Only a function of the distance in its metric has one. Samples take their faintest detail
  /// from it.
  virtual Spectrum spectrum(const KernelParameters& /*parameters*/, int /*dimension*/) const {
    return {};
  }
};

}  // namespace samplet
