#pragma once

#include <optional>

namespace samplet::detail {

/// How to sum the exponential's series: exp(B) = p(B / 2^squarings)^(2^squarings), with the Taylor
/// polynomial p evaluated as Paterson and Stockmeyer do.
struct SeriesPlan {
  int degree = 0;
  int squarings = 0;
  /// A bound of the relative error in exact arithmetic.
  double error = 0;

  /// The powers of B up to this one are formed. p is then a polynomial in the last of them.
  int stride() const;
  int products() const;
};

/// The fewest products that meet the tolerance for |B| <= norm, or the plan for a given degree.
SeriesPlan plan_series(double norm, double tolerance, std::optional<int> degree = {});

}  // namespace samplet::detail
