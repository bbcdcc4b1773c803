// x^p and log x are, but for a polynomial, integrals of 1 / (x + s) over s > 0 with the density
// s^p (p = 0 for the logarithm). A rational function with n poles that interpolates them at
// 2n + d + 1 points z_j, with a polynomial part of degree d, has its poles at minus the nodes of
// the Gauss rule for s^p ds / prod (s + z_j). With Zolotarev's points its error falls like
// exp(-2 pi^2 n / log(16 upper / lower)), as that of the best approximation does. For p = -1/2 this
// is the elliptic quadrature of Hale, Higham and Trefethen. The weights are then fitted.
//
// All work is on the interval [lower / upper, 1].

#include <cblas.h>
#include <lapack.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "samplet/algebra/detail/functions/elliptic.hpp"
#include "samplet/algebra/detail/functions/quadrature.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr double infinity = std::numeric_limits<double>::infinity();

/// Returns the Gauss nodes for the measure s^power ds / prod (s + z_j). It needs
/// -1 < power < degree + 1.
std::vector<double> gauss_shifts(int count, double power, int degree, double lower) {
  if (count == 0) return {};
  const std::vector<double> interpolated = zolotarev_points(2 * count + degree + 1, lower);
  const std::vector<double> poles = zolotarev_points(count, lower);
  const double centre = std::sqrt(lower);

  // The measure is discretised by the trapezoidal rule in log s, which converges exponentially, so
  // the step of 0.1 is ample. At a factor e^25 beyond either end of the interval the integrand is a
  // pure power of s. The rest is a geometric series, which is added to the end points.
  constexpr double step = 0.1;
  constexpr double tail = 25;
  const int samples = static_cast<int>((2 * tail - std::log(lower)) / step);
  std::vector<double> s(samples);
  std::vector<double> next(samples);
  for (int i = 0; i < samples; ++i) {
    s[i] = lower * std::exp(i * step - tail);
    double weight = std::pow(s[i], power + 1) * (s[i] + centre);
    for (int j = 0; j < std::ssize(interpolated); ++j) {
      weight *= (j < 2 * count ? s[i] + poles[j / 2] : 1) / (s[i] + interpolated[j]);
    }
    next[i] = std::sqrt(weight) / (s[i] + poles[0]);
  }
  next.front() /= std::sqrt(-std::expm1(-step * (power + 1)));
  next.back() /= std::sqrt(-std::expm1(-step * (degree + 1 - power)));

  // The basis is the orthogonal polynomials divided by prod (s + pole), which stay bounded where
  // the polynomials alone would not. Gram-Schmidt runs twice, to keep it orthogonal.
  std::vector<double> basis;
  std::vector<double> overlap(count);
  for (int j = 0; j < count; ++j) {
    for (int i = 0; j > 0 && i < samples; ++i) next[i] *= (s[i] - poles[j - 1]) / (s[i] + poles[j]);
    for (int pass = 0; j > 0 && pass < 2; ++pass) {
      cblas_dgemv(CblasRowMajor, CblasNoTrans, j, samples, 1, basis.data(), samples, next.data(), 1,
                  0, overlap.data(), 1);
      cblas_dgemv(CblasRowMajor, CblasTrans, j, samples, -1, basis.data(), samples, overlap.data(),
                  1, 1, next.data(), 1);
    }
    cblas_dscal(samples, 1 / cblas_dnrm2(samples, next.data(), 1), next.data(), 1);
    basis.insert(basis.end(), next.begin(), next.end());
  }

  // The nodes are the eigenvalues of multiplication by s. Multiplying by s / (s + centre) instead,
  // and mapping back, keeps both the small and the large ones accurate.
  for (int j = 0; j < count; ++j) {
    for (int i = 0; i < samples; ++i) basis[j * samples + i] *= std::sqrt(s[i] / (s[i] + centre));
  }
  std::vector<double> projected(count * count);
  cblas_dsyrk(CblasColMajor, CblasLower, CblasTrans, count, samples, 1, basis.data(), samples, 0,
              projected.data(), count);
  std::vector<double> shifts(count);
  const lapack_int size = count;
  const lapack_int work_size = 64 * size;
  std::vector<double> work(work_size);
  lapack_int info = 0;
  LAPACK_dsyev("N", "L", &size, projected.data(), &size, shifts.data(), work.data(), &work_size,
               &info);
  if (info != 0) throw NumericalError("the nodes of the quadrature could not be computed");
  for (double& shift : shifts) {
    const double mapped = std::clamp(shift, epsilon, 1 - epsilon);
    shift = centre * mapped / (1 - mapped);
  }
  return shifts;
}

/// The function to approximate.
struct Target {
  std::function<double(double)> value;
  /// The error at x is divided by this.
  std::function<double(double)> scale;
  /// The degree of the polynomial part.
  int degree;
  /// The relative error of one term, which cancellation amplifies.
  double rounding_error;
  /// Returns the sets of shifts to try, for a given number of nodes.
  std::function<std::vector<std::vector<double>>(int)> candidates;
};

/// Samples a target finely enough to resolve the error of a rule with this many nodes. That error
/// has about two extrema per node, so 32 samples per node put some 16 on each.
class Fit {
 public:
  Fit(const Target& target, int nodes, double lower)
      : target_(target), x_(zolotarev_points(32 * nodes + 64, lower)) {
    x_.insert(x_.end(), {lower, 1});
    for (const double x : x_) {
      scales_.push_back(target.scale(x));
      values_.push_back(target.value(x) / scales_.back());
    }
  }

  /// Fits the weights by least squares. Lawson's reweighting, `rounds` - 1 times, moves the fit
  /// towards the smallest maximum error.
  RealShiftRule weights_for(const std::vector<double>& shifts, int rounds) const {
    const std::size_t rows = x_.size();
    const std::size_t powers = target_.degree + 1;
    const std::size_t columns = powers + shifts.size();
    std::vector<double> terms(rows * columns);
    for (std::size_t j = 0; j < columns; ++j) {
      for (std::size_t i = 0; i < rows; ++i) {
        const double term = j < powers ? std::pow(x_[i], j) : 1 / (x_[i] + shifts[j - powers]);
        terms[j * rows + i] = term / scales_[i];
      }
    }

    RealShiftRule best{.polynomial = {}, .nodes = {}, .error = infinity};
    std::vector<double> row_weights(rows, 1);
    for (int round = 0; round < rounds; ++round) {
      const std::vector<double> solution = least_squares(terms, row_weights);
      if (solution.empty()) break;
      double error = 0;
      for (std::size_t i = 0; i < rows; ++i) {
        double residual = -values_[i];
        double magnitude = 0;
        for (std::size_t j = 0; j < columns; ++j) {
          residual += terms[j * rows + i] * solution[j];
          magnitude += std::abs(terms[j * rows + i] * solution[j]);
        }
        // The error may peak between the samples, so it gets a margin of 2 %.
        const double here = 1.02 * std::abs(residual) + target_.rounding_error * magnitude;
        error = std::isnan(here) ? infinity : std::max(error, here);
        row_weights[i] *= std::sqrt(here);
      }
      if (error >= best.error) break;
      best = {.polynomial = solution, .nodes = {}, .error = error};
      best.polynomial.resize(powers);
      for (std::size_t j = powers; j < columns; ++j) {
        best.nodes.push_back({shifts[j - powers], solution[j]});
      }
    }
    return best;
  }

 private:
  /// Returns an empty vector if the columns are linearly dependent.
  std::vector<double> least_squares(std::vector<double> terms,
                                    const std::vector<double>& row_weights) const {
    const auto rows = static_cast<lapack_int>(x_.size());
    const auto columns = static_cast<lapack_int>(terms.size() / x_.size());
    std::vector<double> solution = values_;
    for (lapack_int i = 0; i < rows; ++i) {
      solution[i] *= row_weights[i];
      cblas_dscal(columns, row_weights[i], &terms[i], rows);
    }
    const lapack_int one = 1;
    const lapack_int work_size = 64 * columns;
    std::vector<double> work(work_size);
    lapack_int info = 0;
    LAPACK_dgels("N", &rows, &columns, &one, terms.data(), &rows, solution.data(), &rows,
                 work.data(), &work_size, &info);
    solution.resize(info == 0 ? columns : 0);
    return solution;
  }

  const Target& target_;
  std::vector<double> x_;
  std::vector<double> scales_;
  std::vector<double> values_;
};

RealShiftRule fewest_nodes(const Target& target, int least, double lower, const RuleGoal& goal) {
  // Once rounding dominates the error, further nodes gain nothing, so the search ends after this
  // many counts without progress. A poor rule may still improve, so those are counted only below an
  // error of 1e-4 or after 16 counts. These limits are heuristics.
  constexpr int most_stalled = 4;
  RealShiftRule best{.polynomial = {}, .nodes = {}, .error = infinity};
  int stalled = 0;
  for (int count = least; count <= goal.most_nodes && stalled < most_stalled; ++count) {
    const Fit fit(target, count, lower);
    const std::vector<std::vector<double>> candidates = target.candidates(count);
    std::pair<double, std::size_t> chosen{infinity, 0};
    for (std::size_t i = 0; candidates.size() > 1 && i < candidates.size(); ++i) {
      chosen = std::min(chosen, {fit.weights_for(candidates[i], 1).error, i});
    }
    RealShiftRule rule = fit.weights_for(candidates[chosen.second], 4);
    if (rule.error < best.error) {
      best = std::move(rule);
      stalled = 0;
    } else if (best.error < 1e-4 || count > least + 16) {
      ++stalled;
    }
    if (best.error <= goal.tolerance) break;
  }
  return best;
}

/// Turns the rule r(x) into factor * r(x / upper).
RealShiftRule rescaled(RealShiftRule rule, double upper, double factor) {
  for (RealShiftRule::Node& node : rule.nodes) {
    node.shift *= upper;
    node.weight *= factor * upper;
  }
  for (double& coefficient : rule.polynomial) {
    coefficient *= factor;
    factor /= upper;
  }
  return rule;
}

/// Writes x^exponent as x^-whole times a power above -1. A simple pole at 0 is the shift 0. A pole
/// of higher order is approximated by a difference quotient over shifts near 0.
std::vector<std::vector<double>> shifts_below_minus_one(int count, double exponent, double lower) {
  const int whole = static_cast<int>(-exponent);
  const double fraction = exponent + whole;
  if (whole == 1) {
    std::vector<double> shifts = gauss_shifts(count - 1, fraction, 1, lower);
    shifts.push_back(0);
    return {shifts};
  }
  std::vector<std::vector<double>> candidates;
  const int most_near = fraction == 0 ? count : std::min(count, whole + 6);
  for (int near = fraction == 0 ? count : whole; near <= most_near; ++near) {
    const std::vector<double> far = gauss_shifts(count - near, fraction, whole, lower);
    // Close shifts approximate the pole better but cancel more, so a range of spreads is tried.
    for (const double reach : {0.6, 0.2, 3e-2, 3e-3, 1e-4}) {
      std::vector<double>& shifts = candidates.emplace_back(far);
      for (int i = 0; i < near; ++i) {
        shifts.push_back(reach * lower * std::cos(std::numbers::pi * (i + 0.5) / near));
      }
    }
  }
  return candidates;
}

}  // namespace

double RealShiftRule::operator()(double x) const {
  double sum = 0;
  for (auto c = polynomial.rbegin(); c != polynomial.rend(); ++c) sum = sum * x + *c;
  for (const Node& node : nodes) sum += node.weight / (x + node.shift);
  return sum;
}

RealShiftRule power_rule(double exponent, const Spectrum& spectrum, const RuleGoal& goal) {
  const double upper = spectrum.bounds.upper;
  const double lower = spectrum.bounds.lower / upper;
  const double largest = std::pow(
      (exponent > 0 ? spectrum.estimate.upper : spectrum.estimate.lower) / upper, exponent);
  // Entries of the size of `largest` carry rounding errors, so no eigenvalue is asked for an error
  // below a conventional 1,000 of those.
  const double resolved = 1e3 * epsilon / (goal.tolerance > 0 ? goal.tolerance : 1e-8);
  const double floor = largest * (std::abs(exponent) < 1 ? std::min(resolved, 1.0) : 1);
  const int degree = std::max(0, static_cast<int>(std::ceil(exponent)));
  const Target target{
      .value = [=](double x) { return std::pow(x, exponent); },
      .scale = [=](double x) { return std::clamp(std::pow(x, exponent), floor, largest); },
      .degree = degree,
      // A difference quotient also amplifies the factorisations' own rounding, which grows with the
      // condition number. The factors are heuristics.
      .rounding_error = epsilon * (exponent > -2 ? 4 : std::max(100.0, 1 / std::sqrt(lower))),
      .candidates = [=](int count) -> std::vector<std::vector<double>> {
        if (exponent < -1) return shifts_below_minus_one(count, exponent, lower);
        return {gauss_shifts(count, exponent, degree, lower)};
      }};
  const int least = std::max(1, static_cast<int>(-exponent));
  return rescaled(fewest_nodes(target, least, lower, goal), upper, std::pow(upper, exponent));
}

RealShiftRule log_rule(const Spectrum& spectrum, const RuleGoal& goal) {
  const double upper = spectrum.bounds.upper;
  const double lower = spectrum.bounds.lower / upper;
  const Target target{.value = [=](double x) { return std::log(x * upper); },
                      .scale = [](double /*x*/) { return 1.0; },
                      .degree = 1,
                      .rounding_error = 4 * epsilon,
                      .candidates = [=](int count) -> std::vector<std::vector<double>> {
                        return {gauss_shifts(count, 0, 1, lower)};
                      }};
  return rescaled(fewest_nodes(target, 1, lower, goal), upper, 1);
}

}  // namespace samplet::detail
