#include "samplet/algebra/arithmetic.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/algebra/detail/blocks/product.hpp"
#include "samplet/algebra/detail/functions/combination.hpp"
#include "samplet/compression/detail/entrywise.hpp"
#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/detail/matrix_vector.hpp"
#include "samplet/compression/detail/transposition.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

void require_finite(double value, const char* name) {
  if (!std::isfinite(value))
    throw InputError(fmt::format("{} must be finite, not {}", name, value));
}

Matrix without_overflow(Matrix result) {
  const Buffer<double>& values = result.data().values;
  for_each_range(std::ssize(values), [&](std::int64_t first, std::int64_t last) {
    const auto part = std::span(values).subspan(first, last - first);
    if (!std::ranges::all_of(part, [](double x) { return std::isfinite(x); })) {
      throw NumericalError("the result's entries overflow; scale the operands down");
    }
  });
  return result;
}

}  // namespace

Matrix add(const Matrix& a, const Matrix& b, double weight_a, double weight_b) {
  return collectively(a.basis().comm(), [&] {
    for (const double weight : {weight_a, weight_b}) require_finite(weight, "a weight");
    const Matrix sum = a.pattern() == b.pattern()
                           ? linear_combination({{weight_a, a}, {weight_b, b}})
                           : sum_on_union(a, b, weight_a, weight_b);
    return with_formula(without_overflow(sum),
                        sum_formula({{weight_a, a.data().formula}, {weight_b, b.data().formula}}));
  });
}

Matrix scale(const Matrix& a, double factor) {
  return collectively(a.basis().comm(), [&] {
    require_finite(factor, "the factor");
    return with_formula(without_overflow(linear_combination({{factor, a}})),
                        sum_formula({{factor, a.data().formula}}));
  });
}

Matrix shift(const Matrix& a, double by) {
  return collectively(a.basis().comm(), [&] {
    require_finite(by, "the shift");
    return with_formula(without_overflow(linear_combination({{1, a}}, by)),
                        sum_formula({{1, a.data().formula}}, by));
  });
}

Matrix perturb(const Matrix& a, double amount, std::uint64_t seed) {
  return collectively(a.basis().comm(), [&] {
    require_finite(amount, "the amount");
    const Random random(seed, "perturb");
    const Sparsity& sparsity = a.pattern().sparsity();
    const double* old = a.data().values.data();
    Buffer<double> values(sparsity.entries());
    sparsity.for_each_row([&](std::int64_t row) {
      const std::int64_t i = sparsity.global_row(row);
      sparsity.for_each_in_row(row, [&](std::int64_t column, std::int64_t at) {
        values[at] = old[at] * (1 + amount * random.uniform(i, column));
      });
    });
    return without_overflow(
        make_matrix(a.pattern(), std::move(values), a.symmetric() && amount == 0));
  });
}

Matrix on_pattern(const Matrix& a, const Pattern& pattern) {
  if (&pattern.sparsity() == &a.pattern().sparsity()) return a;
  return collectively(a.basis().comm(), [&] {
    require_same_basis(a.pattern(), pattern);
    Buffer<double> values = zeros(pattern.sparsity().entries());
    add_scaled(pattern.sparsity(), a, 1, values);
    Matrix result = make_matrix(pattern, std::move(values), a.symmetric());
    result.data().weighting = a.data().weighting;
    return with_formula(std::move(result), a.data().formula);
  });
}

Matrix multiply(const Matrix& a, const Matrix& b) {
  return multiply(a, b, unite(a.pattern(), b.pattern()));
}

Matrix multiply(const Matrix& a, const Matrix& b, const Pattern& pattern) {
  return collectively(a.basis().comm(), [&] {
    require_same_basis(a.pattern(), b.pattern());
    require_same_basis(a.pattern(), pattern);
    return with_formula(without_overflow(formatted_product(a, b, pattern)),
                        product_formula(a.data().formula, b.data().formula));
  });
}

Matrix transpose(const Matrix& a) {
  if (a.symmetric()) return a;
  return collectively(a.basis().comm(), [&] {
    Matrix result = make_matrix(
        a.pattern(), transposed_values(a.pattern().sparsity(), a.data().values.data()), false);
    if (const auto& weighting = a.data().weighting) {
      result.data().weighting = std::make_shared<const Weighting>(
          Weighting{transpose(weighting->inner), weighting->weights});
    }
    return with_formula(std::move(result), transposed_formula(a.data().formula));
  });
}

double inner_product(const Matrix& a, const Matrix& b) {
  MPI_Comm comm = a.basis().comm();
  return collectively(comm, [&] {
    require_same_basis(a.pattern(), b.pattern());
    const Sparsity& sparsity = a.pattern().sparsity();
    const double* values = a.data().values.data();
    std::vector<double> row_sums(sparsity.held_rows());
    sparsity.for_each_row([&](std::int64_t row) {
      double sum = 0;
      for_each_common(sparsity, b, row, [&](std::int64_t at, double x) { sum += values[at] * x; });
      row_sums[row] = sum;
    });
    return global_sum(comm, std::accumulate(row_sums.begin(), row_sums.end(), 0.0));
  });
}

Vectors apply(const Matrix& a, const Vectors& values) {
  if (const auto& weighting = a.data().weighting) {
    const Vectors& weights = weighting->weights;
    const Vectors weighted =
        collectively(a.basis().comm(), [&] { return scaled_rows(values, weights); });
    return scaled_rows(samplet::apply(weighting->inner, weighted), weights);
  }
  return a.basis().inverse_transform(apply_to_coefficients(a, a.basis().transform(values)));
}

Vectors apply_to_coefficients(const Matrix& a, const Vectors& coefficients) {
  return collectively(a.basis().comm(), [&] { return matrix_times(a, coefficients); });
}

}  // namespace samplet
