#pragma once

#include <optional>

namespace samplet::detail {

/// A polynomial of degree 8 that is close to exp(x) on an interval about 0, in a form that takes
/// three products where Paterson and Stockmeyer take four:
///
///     y = x^2 (c4 x^2 + c3 x),
///     p = (y + d2 x^2 + d1 x) (y + e2 x^2) + e0 y + b2 x^2 + b1 x + b0.
struct ShortSeries {
  static constexpr int degree = 8;
  static constexpr int products = 3;

  double c4, c3, d2, d1, e2, e0, b2, b1, b0;
  /// A bound on the relative error in the interval, in exact arithmetic.
  double error;
};

/// Returns the polynomial for |x| <= radius, unless it misses the tolerance.
std::optional<ShortSeries> short_series(double radius, double tolerance);

}  // namespace samplet::detail
