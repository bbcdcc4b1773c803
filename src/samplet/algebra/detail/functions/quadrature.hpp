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
  /// This interval contains all eigenvalues.
  Interval bounds;
  /// This interval lies between the extreme eigenvalues, and its ends are close to them.
  Interval estimate;
};

/// The search for a rule ends at the fewest nodes that meet `tolerance`, or else at the best rule
/// with at most `most_nodes`. The caller checks the rule's `error`.
struct RuleGoal {
  double tolerance = 0;
  int most_nodes = 0;
};

/// Approximates a function by polynomial(x) plus the sum of weight / (x + shift) over the nodes.
struct RealShiftRule {
  struct Node {
    double shift;
    double weight;
  };
  /// The coefficients in ascending order, up to degree 2 at most.
  std::vector<double> polynomial;
  std::vector<Node> nodes;
  /// The error in the sense of QuadratureOptions::tolerance, including that of cancellation.
  double error = 0;

  double operator()(double x) const;
};

/// The bounds must be positive, and the exponent below 2 and not -1, 0 or 1. Every shift is greater
/// than -bounds.lower, so the shifted matrices are positive definite.
RealShiftRule power_rule(double exponent, const Spectrum& spectrum, const RuleGoal& goal);
RealShiftRule log_rule(const Spectrum& spectrum, const RuleGoal& goal);

/// Approximates a function by the real part of the sum of weight / (point - x) over the nodes.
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
