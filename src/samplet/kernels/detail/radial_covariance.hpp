#pragma once

#include <deque>
#include <mutex>

#include "samplet/kernels/detail/radial.hpp"
#include "samplet/kernels/summand.hpp"

namespace samplet::detail {

/// A function of the distance, ready to be evaluated.
struct RadialProfile {
  RadialKernel kernel;
  double stretch = 1;  ///< Distances are multiplied by this.
};

/// A row of the table in families.cpp. `shape` is the value of the family's own parameter.
struct RadialFamily {
  std::string name;
  /// Of the distance in length scales. It is tabulated, unless there is a closed form.
  double (*correlation)(double r, double shape) = nullptr;
  std::optional<KernelParameter> own_parameter{};
  /// It is not positive definite in more dimensions than this.
  int most_dimensions = max_dimension;
  /// From 0 on, it is positive definite only on weights that annihilate such polynomials.
  int least_polynomial_degree = -1;
  /// Returns a profile that is quicker than a table, where there is one.
  std::optional<RadialProfile> (*closed_form)(double shape) = nullptr;
  /// See CovarianceFunction::Spectrum.
  double (*spectrum)(double log_frequency, int dimension, double shape) = nullptr;
};

/// The variance times a function of the distance in length scales.
class RadialCovariance final : public CovarianceFunction,
                               public std::enable_shared_from_this<RadialCovariance> {
 public:
  explicit RadialCovariance(RadialFamily family) : family_(std::move(family)) {}
  /// This takes a user's function, and the formula that it came from, if any.
  RadialCovariance(std::string name, RadialFunction function, std::string formula);

  std::string name() const override { return family_.name; }
  KernelParameters parameters() const override { return parameters_for(Dependence::no_time); }
  Kernel kernel(const KernelParameters& parameters) const override;
  std::optional<Metric> metric(const KernelParameters& parameters, int dimension) const override;
  Spectrum spectrum(const KernelParameters& parameters, int dimension) const override;

  KernelParameters parameters_for(Dependence dependence) const;
  /// Returns the kernel of the distance |map d|, divided by `divisor`.
  Kernel kernel_with_map(const KernelParameters& parameters, const LinearMap& map,
                         double divisor) const;

  const RadialFamily& family() const { return family_; }
  const RadialFunction& own_function() const { return own_function_; }
  const std::string& formula() const { return formula_; }

 private:
  double shape_in(const KernelParameters& parameters) const;
  RadialProfile profile(double shape) const;

  RadialFamily family_;
  RadialFunction own_function_;
  std::string formula_;
  /// A table takes milliseconds to make, so the last few are kept, by their shapes.
  mutable std::mutex mutex_;
  mutable std::deque<std::pair<double, std::shared_ptr<const RadialTable>>> tables_;
};

/// Throws InputError for an unknown name.
std::shared_ptr<const RadialCovariance> built_in_family(std::string_view name);

/// Returns null unless the summand is a function of the distance.
inline const RadialCovariance* radial_of(const Summand& summand) {
  return dynamic_cast<const RadialCovariance*>(&summand.function());
}

inline bool is_built_in(const Summand& summand) {
  return summand.is_radial() && !radial_of(summand)->own_function();
}

/// Returns the axes that a radial summand's parameters describe. Those that it does not depend on
/// have an infinite length.
KernelAxes axes_of(const KernelParameters& parameters, Dependence dependence);
inline KernelAxes axes_of(const Summand& summand) {
  return axes_of(summand.parameters(), summand.dependence());
}
/// Sets those of the axes' numbers that the summand has.
void set_axes(Summand& summand, const KernelAxes& axes);

}  // namespace samplet::detail
