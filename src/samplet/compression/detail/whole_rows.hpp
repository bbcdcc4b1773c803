#pragma once

// Converts between a matrix, whose longest rows are split over the ranks, and whole rows.

#include <functional>
#include <vector>

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Whole rows with consecutive global numbers.
struct RowRun {
  std::int64_t first = 0;
  CsrRows rows;
};

/// Collective. Brings split row k, as HeldRows numbers it, to the rank rank_for(k). Returns a run
/// of one row for each that comes here, by ascending k.
std::vector<RowRun> gather_split_rows(const Matrix& matrix,
                                      const std::function<int(std::int64_t)>& rank_for);

/// Collective. Calls take(local row, column, value) for the entries of this rank's whole rows, in
/// order.
void for_each_own_entry(const Matrix& matrix,
                        const std::function<void(std::int64_t, std::int64_t, double)>& take);

/// Collective. Builds a matrix from runs that together have each row once. A split row may come
/// from any rank, in a run of its own, and any other row must come from its owner. The caller must
/// ensure that the pattern is symmetric and contains the diagonal.
Matrix matrix_from_rows(const Basis& basis, std::vector<RowRun> runs, bool symmetric);

/// Collective. The same, from this rank's own rows.
Matrix matrix_from_own_rows(const Basis& basis, const CsrRows& rows, bool symmetric);

}  // namespace samplet::detail
