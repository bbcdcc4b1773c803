#include "samplet/algebra/rectangular.hpp"

#include <fmt/format.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/row_products.hpp"
#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/detail/whole_rows.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet {
namespace {

using namespace detail;

void require_same(const Basis& a, const Basis& b) {
  if (a == b) return;
  throw InputError(fmt::format("the operands belong to different bases, of {} and {} points",
                               a.size(), b.size()));
}

CsrRows without_overflow(CsrRows rows) {
  if (!std::ranges::all_of(rows.values, [](double x) { return std::isfinite(x); }))
    throw NumericalError("the result's entries are not finite; scale the operands down");
  return rows;
}

/// Returns a square matrix as whole rows.
RectangularMatrix as_rows(const Matrix& a) {
  return collectively(a.basis().comm(), [&] {
    return make_rectangular(a.basis(), a.basis(), a.local_rows(), a.data().formula);
  });
}

/// Returns a b on the pattern of `like`, given the transpose of b.
RectangularMatrix product(const RectangularMatrix& a, const RectangularMatrix& b_transposed,
                          const RectangularMatrix& like) {
  return collectively(a.row_basis().comm(), [&] {
    require_same(a.column_basis(), b_transposed.column_basis());
    require_same(a.row_basis(), like.row_basis());
    require_same(b_transposed.row_basis(), like.column_basis());
    return make_rectangular(
        like.row_basis(), like.column_basis(),
        without_overflow(row_products(a, b_transposed, like.local_rows())),
        product_formula(a.data().formula, transposed_formula(b_transposed.data().formula)));
  });
}

}  // namespace

RectangularMatrix transpose(const RectangularMatrix& a) {
  return collectively(a.row_basis().comm(), [&] {
    return make_rectangular(a.column_basis(), a.row_basis(),
                            transposed_rows(a.local_rows(), a.row_basis(), a.column_basis()),
                            transposed_formula(a.data().formula));
  });
}

RectangularMatrix add(const RectangularMatrix& a, const RectangularMatrix& b, double weight_a,
                      double weight_b) {
  return collectively(a.row_basis().comm(), [&] {
    require_same(a.row_basis(), b.row_basis());
    require_same(a.column_basis(), b.column_basis());
    return make_rectangular(
        a.row_basis(), a.column_basis(),
        without_overflow(added_rows(a.local_rows(), b.local_rows(), weight_a, weight_b)),
        sum_formula({{weight_a, a.data().formula}, {weight_b, b.data().formula}}));
  });
}

RectangularMatrix scale(const RectangularMatrix& a, double factor) {
  return collectively(a.row_basis().comm(), [&] {
    CsrRows rows = a.local_rows();
    for (double& value : rows.values) value *= factor;
    return make_rectangular(a.row_basis(), a.column_basis(), without_overflow(std::move(rows)),
                            sum_formula({{factor, a.data().formula}}));
  });
}

Vectors apply(const RectangularMatrix& a, const Vectors& values) {
  return a.row_basis().inverse_transform(
      apply_to_coefficients(a, a.column_basis().transform(values)));
}

Vectors apply_to_coefficients(const RectangularMatrix& a, const Vectors& coefficients) {
  return collectively(a.row_basis().comm(), [&] { return matrix_times(a, coefficients); });
}

RectangularMatrix multiply(const RectangularMatrix& a, const Matrix& b) {
  return multiply(a, b, a);
}

RectangularMatrix multiply(const Matrix& a, const RectangularMatrix& b) {
  return multiply(a, b, b);
}

RectangularMatrix multiply(const RectangularMatrix& a, const Matrix& b,
                           const RectangularMatrix& like) {
  return product(a, as_rows(transpose(b)), like);
}

RectangularMatrix multiply(const Matrix& a, const RectangularMatrix& b,
                           const RectangularMatrix& like) {
  return multiply(as_rows(a), b, like);
}

RectangularMatrix multiply(const RectangularMatrix& a, const RectangularMatrix& b,
                           const RectangularMatrix& like) {
  return product(a, transpose(b), like);
}

Matrix multiply(const RectangularMatrix& a, const RectangularMatrix& b, const Pattern& pattern) {
  const Sparsity& sparsity = pattern.sparsity();
  return collectively(pattern.basis().comm(), [&] {
    const Matrix empty = make_matrix(pattern, zeros(sparsity.entries()), false);
    const RectangularMatrix whole = multiply(a, b, as_rows(empty));
    // The rows come back on a copy of the pattern, in which each entry has the same position.
    Buffer<double> values =
        matrix_from_own_rows(pattern.basis(), whole.local_rows(), false).data().values;
    return with_formula(make_matrix(pattern, std::move(values), false), whole.data().formula);
  });
}

double trace(const RectangularMatrix& a, const RectangularMatrix& b) {
  const RectangularMatrix turned = transpose(b);
  return collectively(a.row_basis().comm(), [&] {
    require_same(a.row_basis(), turned.row_basis());
    require_same(a.column_basis(), turned.column_basis());
    const CsrRows& x = a.local_rows();
    const CsrRows& y = turned.local_rows();
    double sum = 0;
    for (std::size_t i = 0; i + 1 < x.starts.size(); ++i) {
      for (std::int64_t p = x.starts[i], q = y.starts[i]; p < x.starts[i + 1]; ++p) {
        while (q < y.starts[i + 1] && y.columns[q] < x.columns[p]) ++q;
        if (q < y.starts[i + 1] && y.columns[q] == x.columns[p]) sum += x.values[p] * y.values[q];
      }
    }
    return global_sum(a.row_basis().comm(), sum);
  });
}

}  // namespace samplet
