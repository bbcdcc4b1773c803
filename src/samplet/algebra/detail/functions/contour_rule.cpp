// Cauchy's formula gives f(x) as 1 / (2 pi i) times the integral of f(z) / (z - x) around the
// interval, which is computed by the trapezoidal rule. f is real on the real axis, so the upper
// half of the contour is enough. The singularities of f are unknown, so several contours are tried
// on the scalar function. One that encloses a singularity has a large error and is not chosen.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "samplet/algebra/detail/functions/elliptic.hpp"
#include "samplet/algebra/detail/functions/quadrature.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Complex = std::complex<double>;
constexpr double infinity = std::numeric_limits<double>::infinity();

struct ContourPoint {
  Complex z;
  Complex derivative;
};
/// Parametrises the upper half of a contour, from left to right as the argument goes from 0 to 1.
using Contour = std::function<ContourPoint(double)>;

/// Returns an ellipse whose foci are the interval's ends. It suits entire functions.
Contour ellipse(const Interval& interval, double radius) {
  return [=](double t) {
    const Complex w = std::polar(radius, std::numbers::pi * (1 - t));
    const double quarter = interval.width() / 4;
    return ContourPoint{interval.lower + quarter * (2.0 + w + 1.0 / w),
                        Complex(0, -std::numbers::pi) * quarter * (w - 1.0 / w)};
  };
}

/// Returns the contour that lies conformally half way between the interval and a branch cut that
/// ends `gap` to the left of it. This is the first method of Hale, Higham and Trefethen.
Contour around_cut(const Interval& interval, double gap) {
  const double ratio = std::sqrt((interval.width() + gap) / gap);
  const Elliptic elliptic(2 * std::sqrt(ratio) / (ratio + 1));
  return [=](double t) {
    const double k = elliptic.modulus();
    const auto [sn, cn, dn] = elliptic.at(2 * t - 1);
    // u = k sn(x + i K' / 2), and its derivative by x.
    const double denominator = 1 + k * sn * sn;
    const Complex u = std::sqrt(k) * Complex((1 + k) * sn, cn * dn) / denominator;
    const Complex numerator_derivative((1 + k) * cn * dn, -sn * (dn * dn + k * k * cn * cn));
    const Complex u_derivative =
        (std::sqrt(k) * numerator_derivative - u * (2 * k * sn * cn * dn)) / denominator;
    const double middle = gap * ratio;
    return ContourPoint{
        (interval.lower - gap) + middle * (1.0 + u) / (1.0 - u),
        4 * middle * elliptic.quarter_period() * u_derivative / ((1.0 - u) * (1.0 - u))};
  };
}

/// Lists the candidates. Their sizes are a heuristic spread, from contours that hug the interval,
/// for nearby singularities, to wide ones, which converge faster where f allows them.
std::vector<Contour> contours_around(const Interval& interval) {
  std::vector<Contour> contours;
  for (const double radius : {1.05, 1.15, 1.4, 2.0, 4.0, 12.0, 50.0}) {
    contours.push_back(ellipse(interval, radius));
  }
  for (const double share : {1e-1, 1e-2, 1e-4}) {
    contours.push_back(around_cut(interval, share * interval.width()));
  }
  if (interval.lower > 0) {
    for (const double share : {1.0, 0.25, 0.03}) {
      contours.push_back(around_cut(interval, share * interval.lower));
    }
  }
  return contours;
}

/// Holds f on a grid that is finest at the interval's ends, where contours come closest.
class Samples {
 public:
  Samples(const HolomorphicFunction& f, const Spectrum& spectrum) {
    const auto [lower, upper] = spectrum.bounds;
    // This gives six samples for each of the 200 nodes that a rule may have by default.
    constexpr int steps = 1200;
    for (int i = 0; i <= steps; ++i) {
      const double t = std::pow(std::sin(std::numbers::pi / 2 * i / steps), 2);
      x_.push_back(lower + t * (upper - lower));
      if (lower > 0) x_.push_back(lower * std::pow(upper / lower, t));
    }
    x_.insert(x_.end(), {spectrum.estimate.lower, spectrum.estimate.upper});

    std::vector<Complex> values;
    for (const double x : x_) {
      values.push_back(f(x));
      if (x >= spectrum.estimate.lower && x <= spectrum.estimate.upper) {
        scale_ = std::max(scale_, std::abs(values.back()));
      }
    }
    for (std::size_t i = 0; i < x_.size(); ++i) {
      const double size = std::abs(values[i]);
      if (!std::isfinite(size) || std::abs(values[i].imag()) > 1e-12 * std::max(scale_, size)) {
        throw NumericalError(fmt::format(
            "the function is not real and finite at {:.3g}, and the spectrum's bounds are {:.3g} "
            "and {:.3g}",
            x_[i], lower, upper));
      }
      values_.push_back(values[i].real());
    }
    scale_ = std::max(scale_, std::numeric_limits<double>::min());
  }

  /// Returns the rule's largest error, or infinity as soon as that exceeds `limit`.
  double error_of(const ContourRule& rule, double limit) const {
    double error = 0;
    for (std::size_t i = 0; i < x_.size(); ++i) {
      double residual = -values_[i];
      double magnitude = 0;
      for (const ContourRule::Node& node : rule.nodes) {
        const Complex term = node.weight / (node.point - x_[i]);
        residual += term.real();
        magnitude += std::abs(term.real()) + std::abs(term.imag());
      }
      // The error may peak between samples, so it gets a conventional margin of 5 %. Each term is
      // allowed four rounding errors.
      const double rounding = 4 * std::numeric_limits<double>::epsilon() * magnitude;
      const double here = (1.05 * std::abs(residual) + rounding) / scale_;
      if (!(here <= limit)) return infinity;
      error = std::max(error, here);
    }
    return error;
  }

 private:
  std::vector<double> x_;
  std::vector<double> values_;
  double scale_ = 0;
};

ContourRule trapezoidal(const HolomorphicFunction& f, const Contour& contour, int count) {
  ContourRule rule;
  for (int j = 0; j < count; ++j) {
    const auto [z, derivative] = contour((j + 0.5) / count);
    // Left to right is clockwise, and the lower half doubles the real part.
    rule.nodes.push_back({z, Complex(0, 1 / (std::numbers::pi * count)) * f(z) * derivative});
  }
  return rule;
}

}  // namespace

double ContourRule::operator()(double x) const {
  double sum = 0;
  for (const Node& node : nodes) sum += (node.weight / (node.point - x)).real();
  return sum;
}

ContourRule contour_rule(const HolomorphicFunction& f, const Spectrum& spectrum,
                         const RuleGoal& goal) {
  const Samples samples(f, spectrum);
  const std::vector<Contour> contours = contours_around(spectrum.bounds);
  ContourRule best{.nodes = {}, .error = infinity};
  for (int count = 1; count <= goal.most_nodes && best.error > goal.tolerance; ++count) {
    for (const Contour& contour : contours) {
      ContourRule rule = trapezoidal(f, contour, count);
      rule.error = samples.error_of(rule, best.error);
      if (rule.error < best.error) best = std::move(rule);
    }
  }
  return best;
}

}  // namespace samplet::detail
