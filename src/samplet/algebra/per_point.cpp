#include "samplet/algebra/per_point.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/algebra/detail/blocks/product.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/factorization.hpp"
#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {

using namespace detail;

namespace {

/// The formula of an inverse, or of a multiple of one, has the inverse as its only term.
std::optional<Formula::Operand> inverse_in(const FormulaPointer& formula) {
  if (!formula) return std::nullopt;
  const bool is_multiple = formula->op == Formula::Op::sum && formula->operands.size() == 1;
  const Formula::Operand term = is_multiple ? formula->operands[0] : Formula::Operand{1, formula};
  if (term.formula->op != Formula::Op::inverse) return std::nullopt;
  return term;
}

bool is_inverse(const Matrix& a) {
  return a.data().is_selected_inverse || inverse_in(a.data().formula);
}

/// A threshold drops entries that are small in a matrix, but not in its inverse. If any of those is
/// needed, the inverse is computed again.
Matrix with_entries_on(const Matrix& a, const Pattern& needed, const char* purpose) {
  const Pattern both = unite(a.pattern(), needed);
  if (both.nonzeros() == a.nonzeros()) return a;
  const std::optional<Formula::Operand> term = inverse_in(a.data().formula);
  if (!term) {
    log_warning(fmt::format(
        "the {} needs entries of the inverse that its pattern lacks, so it is only approximate: "
        "invert on the a priori pattern, or with a threshold of 0",
        purpose));
    return a;
  }
  log_info(fmt::format("the {} needs more entries of the inverse, which are computed", purpose));
  const Formula& operand = *term->formula->operands[0].formula;
  const Matrix matrix =
      shift(compress(a.basis(), operand.kernel.value(), operand.options), operand.shift);
  const Matrix inverse =
      selected_inverse(matrix, unite(both, matrix.pattern()),
                       term->formula->exact_factor ? Engine::supernodal : Engine::incomplete);
  return shift(scale(inverse, term->weight), a.data().formula->shift);
}

}  // namespace

Vectors diagonal(const Matrix& a) {
  if (const auto& weighting = a.data().weighting) {
    const Vectors& weights = weighting->weights;
    return scaled_rows(scaled_rows(diagonal(weighting->inner), weights), weights);
  }
  return collectively(a.basis().comm(), [&] {
    if (!is_inverse(a)) return diagonal_at_points(a.symmetric() ? a : symmetrized(a));
    Vectors ones(a.basis().samplets().tree().input_rows(), 1);
    std::ranges::fill(ones.values, 1);
    const Pattern nested = diagonal_in_samplets(a.basis(), ones).pattern();
    return diagonal_at_points(with_entries_on(a, nested, "diagonal"));
  });
}

double trace(const Matrix& a) {
  std::vector<double> terms;
  if (a.data().weighting) {
    terms = diagonal(a).values;
  } else {
    const Sparsity& sparsity = a.pattern().sparsity();
    for (std::int64_t row = 0; row < sparsity.rows; ++row)
      terms.push_back(a.data().values[sparsity.diagonal_position(row)]);
  }
  return collectively(a.basis().comm(), [&] {
    return global_sum(a.basis().comm(), std::accumulate(terms.begin(), terms.end(), 0.0));
  });
}

double trace(const Matrix& a, const Matrix& b) {
  if (is_inverse(b) && !is_inverse(a)) return trace(b, a);
  return collectively(a.basis().comm(), [&] {
    const Matrix first =
        is_inverse(a) && !is_inverse(b) ? with_entries_on(a, b.pattern(), "trace") : a;
    return inner_product(b.symmetric() ? first : transpose(first), b);
  });
}

Matrix scale(const Matrix& a, const Vectors& weights) {
  return collectively(a.basis().comm(), [&] {
    if (weights.columns != 1) throw InputError("there must be one weight per point");
    if (!std::ranges::all_of(weights.values, [](double w) { return std::isfinite(w); }))
      throw InputError("the weights must be finite");
    const Matrix d = diagonal_in_samplets(a.basis(), weights);
    const Matrix left = formatted_product(d, a, unite(d.pattern(), a.pattern()));
    Matrix result = finished(a.symmetric() ? symmetric_product(left, d, a.pattern())
                                           : formatted_product(left, d, a.pattern()),
                             {});
    result.data().weighting = std::make_shared<const Weighting>(Weighting{a, weights});
    return result;
  });
}

std::optional<std::pair<Matrix, Vectors>> scaling_factors(const Matrix& a) {
  const auto& weighting = a.data().weighting;
  if (!weighting) return {};
  return std::pair(weighting->inner, weighting->weights);
}

double scaling_error(const Matrix& result, const Matrix& a, const Vectors& weights) {
  const Basis& basis = a.basis();
  return estimate_error(result, [&](const Vectors& x) {
    const Vectors inner = samplet::apply(a, scaled_rows(basis.inverse_transform(x), weights));
    return basis.transform(scaled_rows(inner, weights));
  });
}

}  // namespace samplet
