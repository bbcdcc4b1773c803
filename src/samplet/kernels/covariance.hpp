#pragma once

// The description of a stationary covariance function, from which its Kernel is made.

#include <initializer_list>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "samplet/support/bindings.hpp"

namespace samplet {

/// One length for all axes, or one per axis.
struct LengthScale {
  std::vector<double> values;

  LengthScale(double all_axes = 1) : values{all_axes} {}
  LengthScale(std::initializer_list<double> per_axis) : values(per_axis) {}
  LengthScale(std::vector<double> per_axis) : values(std::move(per_axis)) {}

  double along(int axis) const { return values[values.size() == 1 ? 0 : axis]; }
  bool operator==(const LengthScale& other) const { return values == other.values; }
};

/// The correlation as a function of r, the distance in units of the length scales.
enum class Family {
  matern,  ///< 2^(1 - nu) / Gamma(nu) z^nu K_nu(z), with z = sqrt(2 nu) r for the smoothness nu
  exponential,  ///< exp(-r)
  gaussian,     ///< exp(-r^2 / 2)
};

/// The variance times the family's correlation.
struct Covariance {
  Family family = Family::matern;
  double smoothness = 0.5;  ///< Only the Matern family has one.
  LengthScale length_scale = 1;
  double variance = 1;  ///< This is k(x, x), the diagonal of every kernel matrix.
  /// The kernel's axes start as x, y and z, and are turned three times, in degrees. `angle` turns
  /// the first axis towards the second, which is counterclockwise from x. In 3D, `pitch` then turns
  /// the first towards the third, and `roll` the second towards the third.
  double angle = 0;
  double pitch = 0;
  double roll = 0;
  /// Unless this is 0, the points' last column is a time, and this is its length scale.
  double time_scale = 0;

  bool operator==(const Covariance&) const = default;

  using Bound = BoundMembers<&Covariance::family, &Covariance::smoothness,
                             &Covariance::length_scale, &Covariance::variance, &Covariance::angle>;
};

/// The name of a family in configurations and result files, such as "matern".
const char* name_of(Family family);
std::optional<Family> family_named(std::string_view name);

}  // namespace samplet
