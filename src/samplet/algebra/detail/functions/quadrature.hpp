#pragma once

// Rational approximations of scalar functions on an interval. Each pole costs a selected inverse.
// Nothing here is collective.

#include <complex>
#include <optional>
#include <vector>

#include "samplet/algebra/functions.hpp"

namespace samplet::detail {

struct Interval {
  double lower = 0;
  double upper = 0;
  double width() const { return upper - lower; }
};

struct Spectrum {
  /// Holds all eigenvalues.
  Interval bounds;
  /// Lies between the extreme eigenvalues, and close to them.
  Interval estimate;
};

/// The search for a rule ends at the fewest nodes that meet `tolerance`, or else at the best rule
/// with at most `most_nodes`. The caller checks the rule's `error`.
struct RuleGoal {
  double tolerance = 0;
  int most_nodes = 0;
};

/// polynomial(x) + the sum of weight / (x + shift)
struct RealShiftRule {
  struct Node {
    double shift;
    double weight;
  };
  /// From degree 0 up, at most to degree 2.
  std::vector<double> polynomial;
  std::vector<Node> nodes;
  /// As QuadratureOptions::tolerance measures it, with what cancellation adds.
  double error = 0;

  double operator()(double x) const;
};

/// For positive bounds, and an exponent below 2 that is not -1, 0 or 1. Shifts exceed
/// -bounds.lower.
RealShiftRule power_rule(double exponent, const Spectrum& spectrum, const RuleGoal& goal);
RealShiftRule log_rule(const Spectrum& spectrum, const RuleGoal& goal);

/// The real part of the sum of weight / (point - x)
struct ContourRule {
  struct Node {
    std::complex<double> point;
    std::complex<double> weight;
  };
  std::vector<Node> nodes;
  double error = 0;

  double operator()(double x) const;
};

/// Throws NumericalError where f is not real and finite between the bounds.
ContourRule contour_rule(const HolomorphicFunction& f, const Spectrum& spectrum,
                         const RuleGoal& goal);

}  // namespace samplet::detail
