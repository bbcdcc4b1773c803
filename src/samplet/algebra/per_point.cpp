#include "samplet/algebra/per_point.hpp"

#include <numeric>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/algebra/detail/blocks/product.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet {

using namespace detail;

Vectors diagonal(const Matrix& a) {
  if (const auto& weighting = a.data().weighting) {
    const Vectors& weights = weighting->weights;
    return scaled_rows(scaled_rows(diagonal(weighting->inner), weights), weights);
  }
  return collectively(a.basis().comm(),
                      [&] { return diagonal_at_points(a.symmetric() ? a : symmetrized(a)); });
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
  return inner_product(b.symmetric() ? a : transpose(a), b);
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
