#include "samplet/compression/detail/entrywise.hpp"

namespace samplet::detail {

void add_scaled(const Sparsity& pattern, const Matrix& a, double weight, Buffer<double>& values) {
  pattern.for_each_row([&](std::int64_t row) {
    for_each_common(pattern, a, row, [&](std::int64_t at, double x) { values[at] += weight * x; });
  });
}

Matrix sum_on_union(const Matrix& a, const Matrix& b, double weight_a, double weight_b) {
  const Pattern pattern = unite(a.pattern(), b.pattern());
  Buffer<double> values = zeros(pattern.sparsity().entries());
  add_scaled(pattern.sparsity(), a, weight_a, values);
  add_scaled(pattern.sparsity(), b, weight_b, values);
  return make_matrix(pattern, std::move(values), a.symmetric() && b.symmetric());
}

Matrix pruned(const Matrix& a, double threshold) {
  const Sparsity& old = a.pattern().sparsity();
  const Buffer<double>& entries = a.data().values;
  const Pattern pattern(build_sparsity(a.basis(), [&](std::int64_t row, const auto& take) {
    const std::int64_t diagonal = old.global_row(row);
    old.for_each_in_row(row, [&](std::int64_t column, std::int64_t at) {
      if (column == diagonal || std::abs(entries[at]) >= threshold) take(column);
    });
  }));
  Buffer<double> values = zeros(pattern.sparsity().entries());
  add_scaled(pattern.sparsity(), a, 1, values);
  return with_formula(make_matrix(pattern, std::move(values), a.symmetric()), a.data().formula);
}

}  // namespace samplet::detail
