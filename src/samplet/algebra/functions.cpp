// Powers, the logarithm and holomorphic functions are computed as weighted sums of selected
// inverses.

#include "samplet/algebra/functions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/complex_resolvent.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/detail/functions/lanczos.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// The limits on the nodes are conventional. Each node costs a selected inverse, so they end a
/// search that could only give a rule too costly to use.
RuleGoal goal_of(const QuadratureOptions& options) {
  require_tolerance(options.tolerance);
  if (!options.nodes) return {.tolerance = options.tolerance.value_or(1e-8), .most_nodes = 200};
  if (*options.nodes < 1 || *options.nodes > 1000) {
    throw InputError(fmt::format("nodes must be from 1 to 1000, but is {}", *options.nodes));
  }
  return {.tolerance = 0, .most_nodes = *options.nodes};
}

/// The largest error that a rule may have.
double allowed_error(const QuadratureOptions& options) {
  return options.tolerance.value_or(options.nodes ? std::numeric_limits<double>::max() : 1e-8);
}

/// Makes the rule on rank 0 and broadcasts it, so that the ranks cannot disagree on a node.
template <class MakeRule>
auto shared_rule(MPI_Comm comm, const MakeRule& make) {
  decltype(make()) rule;
  if (rank_of(comm) == 0) rule = make();
  broadcast(comm, rule.nodes);
  if constexpr (requires { rule.polynomial; }) broadcast(comm, rule.polynomial);
  rule.error = global_max(comm, rule.error);
  return rule;
}

/// Throws if the rule misses the tolerance, and else reports it.
template <class Rule>
void accept(const Rule& rule, const Spectrum& spectrum, const QuadratureOptions& options,
            FunctionReport& report) {
  const auto [lower, upper] = spectrum.bounds;
  if (!(rule.error <= allowed_error(options))) {
    throw NumericalError(fmt::format(
        "the best quadrature for a spectrum between {:.3g} and {:.3g} has an error of {:.1e}: {}",
        lower, upper, rule.error,
        options.nodes       ? "allow more nodes, or a larger tolerance"
        : rule.error < 1e-4 ? "allow a larger tolerance"
                            : "the function is singular, or varies too fast, near that interval"));
  }
  report.nodes = static_cast<int>(rule.nodes.size());
  report.lower_bound = lower;
  report.upper_bound = upper;
  report.rule_error = rule.error;
  log_info(fmt::format("spectrum between {:.3g} and {:.3g}: {} nodes give an error of {:.1e}",
                       lower, upper, report.nodes, rule.error));
}

/// A weighted sum of symmetric matrices on one pattern, kept in place.
class Sum {
 public:
  explicit Sum(const Pattern& pattern)
      : pattern_(pattern), values_(zeros(pattern.sparsity().entries())) {}

  void add(double weight, const Matrix& term) {
    const Matrix aligned = on_pattern(term, pattern_);
    const double* values = aligned.data().values.data();
#pragma omp parallel for simd
    for (std::size_t i = 0; i < values_.size(); ++i) values_[i] += weight * values[i];
  }

  void add_identity(double weight) {
    const Sparsity& sparsity = pattern_.sparsity();
    for (std::int64_t row = 0; row < sparsity.rows; ++row) {
      values_[sparsity.diagonal_position(row)] += weight;
    }
  }

  Matrix matrix() && { return make_matrix(pattern_, std::move(values_), true); }

 private:
  Pattern pattern_;
  Buffer<double> values_;
};

Spectrum positive_spectrum(const Matrix& a, const Analysis& analysis) {
  const Spectrum spectrum = definite_spectrum(a, Factorization(a, analysis));
  // An eigenvalue within a few rounding errors of the largest one has no correct digit.
  if (!(spectrum.bounds.lower > 1e-15 * spectrum.bounds.upper)) {
    throw NumericalError(fmt::format(
        "the matrix is singular to working precision, with eigenvalues from {:.3g} to {:.3g}: "
        "shift it",
        spectrum.estimate.lower, spectrum.estimate.upper));
  }
  return spectrum;
}

Matrix evaluate(const RealShiftRule& rule, const Matrix& a, const Analysis& analysis,
                FunctionReport& report) {
  Sum sum(analysis.pattern());
  Progress progress("quadrature", static_cast<double>(rule.nodes.size()));
  for (const auto [shift, weight] : rule.nodes) {
    const Matrix inverse = Factorization(a, analysis, shift, FactorUse::no_solves).inverse();
    sum.add(weight, inverse);
    progress.advance();
  }
  report.factor_entries = analysis.factor_entries();
  sum.add_identity(rule.polynomial[0]);
  if (rule.polynomial.size() > 1) sum.add(rule.polynomial[1], a);
  if (rule.polynomial.size() > 2) {
    // Both factors are exact, so this product is exact on the pattern.
    sum.add(rule.polynomial[2], multiply(a, a, analysis.pattern()));
    ++report.products;
  }
  return std::move(sum).matrix();
}

Matrix contour_integral(const Matrix& a, const HolomorphicFunction& f, const Pattern& pattern,
                        const Spectrum& spectrum, const QuadratureOptions& options,
                        FunctionReport& report) {
  const ContourRule rule =
      shared_rule(a.basis().comm(), [&] { return contour_rule(f, spectrum, goal_of(options)); });
  accept(rule, spectrum, options, report);
  ComplexResolvent resolvent(pattern);
  Sum sum(pattern);
  Progress progress("contour integral", static_cast<double>(rule.nodes.size()));
  for (const auto& [point, weight] : rule.nodes) {
    const ComplexResolvent::Parts parts = resolvent.at(a, point);
    sum.add(weight.real(), parts.real);
    sum.add(-weight.imag(), parts.imaginary);
    progress.advance();
  }
  return std::move(sum).matrix();
}

/// The exponent must be below 2 and neither 0 nor 1, and the matrix must be marked as symmetric.
Matrix power_by_quadrature(const Matrix& a, double exponent, const Pattern& pattern,
                           const QuadratureOptions& options, FunctionReport& report) {
  const Analysis analysis(pattern, options.engine);
  if (exponent == -1) {
    report.nodes = 1;
    report.factor_entries = analysis.factor_entries();
    return Factorization(a, analysis, 0, FactorUse::no_solves).inverse();
  }
  const Spectrum spectrum = positive_spectrum(a, analysis);
  const RealShiftRule rule = shared_rule(
      a.basis().comm(), [&] { return power_rule(exponent, spectrum, goal_of(options)); });
  if (exponent < -1 && !(rule.error <= allowed_error(options))) {
    log_info("real shifts would cancel too much for this exponent, so complex ones are taken");
    const auto f = [exponent](std::complex<double> z) { return std::pow(z, exponent); };
    return contour_integral(a, f, pattern, spectrum, options, report);
  }
  accept(rule, spectrum, options, report);
  return evaluate(rule, a, analysis, report);
}

/// Returns factor * a^count, by repeated squaring. An absent factor stands for the identity.
Matrix times_power(std::optional<Matrix> factor, Matrix a, int count, const Pattern& pattern,
                   FunctionReport& report) {
  const bool symmetric = a.symmetric();
  const auto product = [&](const Matrix& left, const Matrix& right) {
    ++report.products;
    const Matrix result = multiply(left, right, pattern);
    return symmetric ? symmetrized(result) : result;
  };
  for (; count > 0; count /= 2) {
    if (count % 2 == 1) factor = factor ? product(*factor, a) : a;
    if (count > 1) a = product(a, a);
  }
  if (factor) return *factor;
  Sum identity(pattern);
  identity.add_identity(1);
  return std::move(identity).matrix();
}

/// Validates the options, calls body(working pattern, report), and moves the result to the wanted
/// pattern.
template <class Body>
Matrix run(const Matrix& a, const QuadratureOptions& options, FunctionReport* report,
           const Body& body) {
  return collectively(a.basis().comm(), [&] {
    goal_of(options);
    FunctionReport done;
    Matrix result = finished(body(working_pattern(a, options.pattern), done), options.pattern);
    if (report != nullptr) *report = done;
    return result;
  });
}

}  // namespace

Matrix matrix_power(const Matrix& a, double exponent, const QuadratureOptions& options,
                    FunctionReport* report) {
  return run(a, options, report, [&](const Pattern& pattern, FunctionReport& done) {
    if (!(std::abs(exponent) <= 1024)) {
      throw InputError(fmt::format("the exponent must be from -1024 to 1024, not {}", exponent));
    }
    const int whole = static_cast<int>(std::floor(exponent));
    if (exponent == whole && whole >= 0) return times_power({}, a, whole, pattern, done);
    const Matrix symmetric = as_symmetric(a, "a negative or fractional power");
    const int by_products = std::max(whole - 1, 0);
    return times_power(
        power_by_quadrature(symmetric, exponent - by_products, pattern, options, done), symmetric,
        by_products, pattern, done);
  });
}

Matrix matrix_log(const Matrix& a, const QuadratureOptions& options, FunctionReport* report) {
  return run(a, options, report, [&](const Pattern& pattern, FunctionReport& done) {
    const Matrix symmetric = as_symmetric(a, "the logarithm");
    const Analysis analysis(pattern, options.engine);
    const Spectrum spectrum = positive_spectrum(symmetric, analysis);
    const RealShiftRule rule =
        shared_rule(a.basis().comm(), [&] { return log_rule(spectrum, goal_of(options)); });
    accept(rule, spectrum, options, done);
    return evaluate(rule, symmetric, analysis, done);
  });
}

Matrix matrix_function(const Matrix& a, const HolomorphicFunction& f,
                       const QuadratureOptions& options, FunctionReport* report) {
  return run(a, options, report, [&](const Pattern& pattern, FunctionReport& done) {
    if (!f) throw InputError("the function is empty");
    const Matrix symmetric = as_symmetric(a, "the contour integral");
    Spectrum spectrum = symmetric_spectrum(symmetric);
    if (spectrum.bounds.width() == 0) spectrum.bounds = {-1e-6, 1e-6};  // The zero matrix.
    if (spectrum.estimate.lower > 0 && spectrum.bounds.lower < spectrum.estimate.lower / 2) {
      // Many functions are singular at 0. If the margin takes the lower bound more than half way
      // there, a factorisation gives a tighter one.
      try {
        spectrum = positive_spectrum(symmetric, Analysis(a.pattern(), options.engine));
      } catch (const NumericalError&) {  // It is not definite, so the first bounds stay.
      }
    }
    return contour_integral(symmetric, f, pattern, spectrum, options, done);
  });
}

}  // namespace samplet
