#pragma once

// Entrywise work on matrices whose patterns may differ.

#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

/// Calls visit(position in `pattern`, a's entry) for the entries of a held row that both have.
template <class Visit>
void for_each_common(const Sparsity& pattern, const Matrix& a, std::int64_t row,
                     const Visit& visit) {
  const double* values = a.data().values.data();
  if (&pattern == &a.pattern().sparsity()) {
    pattern.for_each_in_row(row, [&](std::int64_t, std::int64_t at) { visit(at, values[at]); });
    return;
  }
  RowCursor cursor(a.pattern().sparsity(), row);
  pattern.for_each_in_row(row, [&](std::int64_t column, std::int64_t at) {
    if (cursor.seek(column)) visit(at, values[cursor.position()]);
  });
}

/// Adds a multiple of a's entries to values on the pattern.
void add_scaled(const Sparsity& pattern, const Matrix& a, double weight, Buffer<double>& values);

/// Collective. Returns the weighted sum on the union of the patterns.
Matrix sum_on_union(const Matrix& a, const Matrix& b, double weight_a = 1, double weight_b = 1);

/// Collective. Drops the entries below the threshold, except on the diagonal. The values must be
/// exactly symmetric.
Matrix pruned(const Matrix& a, double threshold);

}  // namespace samplet::detail
