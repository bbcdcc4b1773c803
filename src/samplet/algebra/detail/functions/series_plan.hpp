#pragma once

#include <optional>

namespace samplet::detail {

/// How to sum the exponential's series: exp(B) = p(B / 2^squarings)^(2^squarings), with the Taylor
/// polynomial p evaluated as Paterson and Stockmeyer do.
struct SeriesPlan {
  int degree = 0;
  int squarings = 0;
  /// A bound on the relative error in exact arithmetic.
  double error = 0;

  /// The powers of B up to this one are formed, and p is evaluated as a polynomial in the last.
  int stride() const;
  int products() const;
};

/// Returns the plan with the fewest products that meets the tolerance for |B| <= norm, or the plan
/// for a given degree.
SeriesPlan plan_series(double norm, double tolerance, std::optional<int> degree = {});

}  // namespace samplet::detail
