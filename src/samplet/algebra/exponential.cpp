#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/product.hpp"
#include "samplet/algebra/detail/functions/combination.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/detail/functions/lanczos.hpp"
#include "samplet/algebra/detail/functions/series_plan.hpp"
#include "samplet/algebra/detail/functions/short_series.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Multiplies two polynomials in one matrix, on its pattern. They commute, so their product is
/// symmetric if they are.
Matrix times(const Matrix& x, const Matrix& y, Progress& progress) {
  const bool symmetric = x.symmetric() && y.symmetric();
  Matrix product = (symmetric ? symmetric_product : formatted_product)(x, y, x.pattern());
  progress.advance();
  return product;
}

/// Returns the sum of coefficients[k] * b^k, by Horner's rule in b^stride (Paterson-Stockmeyer).
Matrix polynomial(const Matrix& b, const std::vector<double>& coefficients, int stride,
                  Progress& progress) {
  std::vector<Matrix> powers{b};  // powers[k] is b^(k + 1)
  while (std::ssize(powers) < stride) powers.push_back(times(powers.back(), b, progress));
  const int degree = static_cast<int>(coefficients.size()) - 1;
  std::vector<WeightedMatrix> terms;
  if (degree == 0) terms.push_back({0, b});
  for (int top = degree, bottom = std::max(degree - 1, 0) / stride * stride;;
       top = bottom - 1, bottom -= stride) {
    for (int k = top; k > bottom; --k) terms.push_back({coefficients[k], powers[k - bottom - 1]});
    Matrix sum = linear_combination(std::exchange(terms, {}), coefficients[bottom]);
    if (bottom == 0) return sum;
    terms.push_back({1, times(sum, powers.back(), progress)});
  }
}

/// Returns factor * p(x), for a symmetric x.
Matrix polynomial(const Matrix& x, const ShortSeries& p, double factor, Progress& progress) {
  const Matrix square = times(x, x, progress);
  const Matrix y = times(square, linear_combination({{p.c4, square}, {p.c3, x}}), progress);
  const Matrix product = times(linear_combination({{1, y}, {p.d2, square}, {p.d1, x}}),
                               linear_combination({{1, y}, {p.e2, square}}), progress);
  return linear_combination(
      {{factor, product}, {factor * p.e0, y}, {factor * p.b2, square}, {factor * p.b1, x}},
      factor * p.b0);
}

/// Returns an interval that contains the spectrum, or [-norm, norm] for an unsymmetric matrix.
Interval extent(const Matrix& a, bool symmetric) {
  if (!symmetric) {
    const double norm = norm_bound(a);
    return {-norm, norm};
  }
  const Spectrum spectrum = symmetric_spectrum(a);
  if (spectrum.estimate.upper > std::log(std::numeric_limits<double>::max())) {
    throw NumericalError(fmt::format(
        "the exponential overflows double precision, as the matrix has an eigenvalue of {:.4g}: "
        "scale it down",
        spectrum.estimate.upper));
  }
  return spectrum.bounds;
}

Matrix exponential(const Matrix& a, const SeriesOptions& options, FunctionReport& report) {
  require_tolerance(options.tolerance);
  if (options.terms && (*options.terms < 1 || *options.terms > 100)) {
    throw InputError(fmt::format("terms must be from 1 to 100, but is {}", *options.terms));
  }
  const Pattern pattern = working_pattern(a, options.pattern);
  const bool symmetric = is_symmetric(a);
  const auto [lower, upper] = extent(a, symmetric);

  // The series is shortest about the spectrum's centre c, and exp(A) = e^c exp(A - c I).
  const double centre = options.terms ? 0 : (lower + upper) / 2;
  const double tolerance = options.tolerance.value_or(options.terms ? HUGE_VAL : 1e-12);
  const double radius = std::max(upper - centre, centre - lower);
  const SeriesPlan plan = plan_series(
      radius, tolerance, options.terms ? std::optional(*options.terms - 1) : std::nullopt);
  if (plan.error > tolerance) {
    throw NumericalError(
        fmt::format("{} terms of the series leave an error of {:.1e}, above the tolerance {:.1e}",
                    plan.degree + 1, plan.error, tolerance));
  }
  report = {.products = plan.products(),
            .terms = plan.degree + 1,
            .squarings = plan.squarings,
            .lower_bound = lower,
            .upper_bound = upper,
            .rule_error = plan.error};
  // A real spectrum allows a polynomial that is better than Taylor's.
  std::optional<ShortSeries> shorter;
  if (symmetric && !options.terms && plan.squarings == 0 && plan.products() > ShortSeries::products)
    shorter = short_series(radius, tolerance);
  if (shorter) {
    report.products = ShortSeries::products;
    report.terms = ShortSeries::degree + 1;
    report.rule_error = shorter->error;
  }
  log_info(fmt::format("{} terms and {} squarings take {} products", report.terms, report.squarings,
                       report.products));

  const double step = std::ldexp(1, -plan.squarings);
  std::vector<double> coefficients{std::exp(step * centre)};
  for (int k = 1; k <= plan.degree; ++k) coefficients.push_back(coefficients.back() / k);
  Progress progress("exponential", std::max(report.products, 1));
  const Matrix x = linear_combination({{step, on_pattern(symmetric ? symmetrized(a) : a, pattern)}},
                                      -step * centre);
  Matrix result = shorter ? polynomial(x, *shorter, coefficients[0], progress)
                          : polynomial(x, coefficients, plan.stride(), progress);
  for (int i = 0; i < plan.squarings; ++i) {
    result = multiply(result, result, pattern);
    progress.advance();
  }
  return finished(result, options.pattern);
}

}  // namespace

Matrix matrix_exp(const Matrix& a, const SeriesOptions& options, FunctionReport* report) {
  FunctionReport unused;
  return collectively(a.basis().comm(), [&] {
    return exponential(a, options, report != nullptr ? *report : unused);
  });
}

}  // namespace samplet
