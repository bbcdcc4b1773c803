#include "samplet/algebra/error_estimates.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <limits>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/detail/functions/lanczos.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;
using Operator = std::function<Vectors(const Vectors&)>;

/// Harbrecht, Multerer, Schenk and Schwab take this many, so that errors compare with theirs.
constexpr int probe_count = 10;

/// Returns this rank's rows of X, which is the same on any number of ranks.
Vectors probe_vectors(const Basis& basis) {
  const Random random(1, "error estimate");
  const std::int64_t first = basis.first_row();
  Vectors probes(basis.local_rows(), probe_count);
  for (std::int64_t i = 0; i < probes.rows(); ++i) {
    for (int j = 0; j < probes.columns; ++j) probes(i, j) = random.uniform(first + i, j);
  }
  return probes;
}

/// Returns |a - b| / |probes|. The differences are scaled, so that their squares neither overflow
/// nor underflow.
double norm_ratio(MPI_Comm comm, const Vectors& a, const Vectors& b, const Vectors& probes) {
  if (a.columns != b.columns || a.rows() != b.rows()) {
    throw InputError("the exact operator must return vectors of the shape that it is given");
  }
  double scale = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    scale = std::max(scale, std::abs(a.values[i] - b.values[i]));
  }
  scale = global_max(comm, scale);
  std::array<double, 2> squares{};
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    const double difference = (a.values[i] - b.values[i]) / scale;
    squares[0] += difference * difference;
  }
  for (const double value : probes.values) squares[1] += value * value;
  all_reduce(comm, std::span(squares), MPI_SUM);
  return scale * std::sqrt(squares[0] / squares[1]);
}

/// Returns e(A - B) for two operators on the coefficients of `basis`.
double difference(const Basis& basis, const Operator& a, const Operator& b) {
  return collectively(basis.comm(), [&] {
    const Vectors probes = probe_vectors(basis);
    const Vectors first = a(probes);
    return norm_ratio(basis.comm(), first, b(probes), probes);
  });
}

void require_one_basis(const Matrix& result, const Matrix& operand) {
  if (result.basis() == operand.basis()) return;
  throw InputError("a result and its operands must share their basis");
}

Operator times(const Matrix& a) {
  return [a](const Vectors& x) { return apply_to_coefficients(a, x); };
}

Operator times(const Matrix& a, const Matrix& b) {
  require_one_basis(a, b);
  return [a, b](const Vectors& x) { return apply_to_coefficients(a, apply_to_coefficients(b, x)); };
}

/// Returns exp(a) x = exp(a / steps)^steps x by Taylor's series. Each step has a norm below 4, so
/// the first term that is left out, 4^32 / 32! = 7e-17, is below rounding.
Vectors exp_times(const Matrix& a, Vectors x) {
  const auto steps = static_cast<std::int64_t>(norm_bound(a) / 4) + 1;
  for (std::int64_t step = 0; step < steps; ++step) {
    Vectors term = x;
    for (int k = 1; k < 32; ++k) {
      term = apply_to_coefficients(a, term);
      for (std::size_t i = 0; i < x.values.size(); ++i) {
        x.values[i] += term.values[i] /= static_cast<double>(k * steps);
      }
    }
  }
  return x;
}

}  // namespace

double estimate_error(const Matrix& result, const Operator& exact) {
  return difference(result.basis(), exact, times(result));
}

double estimate_error(const RectangularMatrix& result, const Operator& exact) {
  return difference(result.column_basis(), exact,
                    [&](const Vectors& x) { return apply_to_coefficients(result, x); });
}

double estimate_size(const Matrix& a) {
  return estimate_error(a, [](const Vectors& x) { return Vectors(x.rows(), x.columns); });
}

double estimate_size(const RectangularMatrix& a) {
  return estimate_error(
      a, [&](const Vectors& x) { return Vectors(a.row_basis().local_rows(), x.columns); });
}

double warn_if_useless(double error, double size, Derivation derivation) {
  // Rough weights are the only cause of a scaling's error, so it is reported as a compression's is.
  const double limit = derivation == Derivation::scaling ? 1e-3 : 0.1;
  if (error <= limit * size) return error;
  const char* advice =
      derivation == Derivation::inverse
          ? "the inverse is of no use as an operator, since too much of it lies outside its "
            "pattern (error {:.2g}), though its diagonal and its traces hold: use `solve` to apply "
            "it, or compress with a lower tolerance or threshold, or shift by more"
      : derivation == Derivation::scaling
          ? "the weights are too rough for the scaled matrix to be sparse (relative error {:.2g}): "
            "only `apply`, `diagonal`, `trace` and `eigenpairs` are accurate, so scale the vectors "
            "for anything else"
          : "the result is of no use as an operator, since too much of it lies outside its pattern "
            "(relative error {:.2g}): apply the operands one after the other, or compress with a "
            "lower tolerance or threshold";
  log_warning(fmt::format(fmt::runtime(advice), error / size));
  return error;
}

double sum_error(const Matrix& result, const std::vector<Matrix>& terms,
                 const std::vector<double>& weights) {
  if (weights.size() != terms.size()) {
    throw InputError(
        fmt::format("there are {} weights for {} matrices", weights.size(), terms.size()));
  }
  for (const Matrix& term : terms) require_one_basis(result, term);
  return estimate_error(result, [&](const Vectors& x) {
    Vectors y(x.rows(), x.columns);
    for (std::size_t i = 0; i < terms.size(); ++i) {
      add_to(y, apply_to_coefficients(terms[i], x), weights[i]);
    }
    return y;
  });
}

double shift_error(const Matrix& result, const Matrix& a, double by) {
  require_one_basis(result, a);
  return estimate_error(result, [&](const Vectors& x) {
    Vectors y = apply_to_coefficients(a, x);
    add_to(y, x, by);
    return y;
  });
}

double product_error(const Matrix& result, const Matrix& a, const Matrix& b) {
  require_one_basis(result, a);
  return estimate_error(result, times(a, b));
}

double inverse_error(const Matrix& result, const Matrix& a) {
  return difference(a.basis(), times(result, a), [](const Vectors& x) { return x; });
}

double function_error(const Matrix& result, const Matrix& a,
                      const std::function<double(double)>& f) {
  require_one_basis(result, a);
  if (!is_symmetric(a)) throw InputError("this error estimate needs a symmetric matrix");
  return estimate_error(result, [&](const Vectors& probes) {
    FunctionTimes exact = function_times(a, f, probes);
    if (exact.uncertainty > 0) {
      // The mean square of a number from U[0, 1] is 1/3.
      const double probe_norm = std::sqrt(static_cast<double>(a.size()) * probes.columns / 3);
      log_warning(
          fmt::format("the matrix is so ill-conditioned that the error estimate is itself "
                      "uncertain, by about {:.1e}",
                      exact.uncertainty / probe_norm));
    }
    return std::move(exact.product);
  });
}

double power_error(const Matrix& result, const Matrix& a, double exponent) {
  require_one_basis(result, a);
  if (!std::isfinite(exponent)) throw InputError("the exponent must be finite");
  if (exponent == -1) return inverse_error(result, a);
  if (exponent == 0.5) return difference(a.basis(), times(result, result), times(a));
  if (exponent < 0 || exponent != std::floor(exponent)) {
    return function_error(result, a, [exponent](double x) { return std::pow(x, exponent); });
  }
  return estimate_error(result, [&](Vectors x) {
    for (int k = 0; k < exponent; ++k) x = apply_to_coefficients(a, x);
    return x;
  });
}

double exp_error(const Matrix& result, const Matrix& a) {
  require_one_basis(result, a);
  if (is_symmetric(a)) return function_error(result, a, [](double x) { return std::exp(x); });
  return estimate_error(result, [&](const Vectors& x) { return exp_times(a, x); });
}

}  // namespace samplet
