#pragma once

// Products that read only some rows of a matrix. All vectors are one column of samplet
// coefficients, and a row is chosen where that column is not 0. All calls are collective.

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Returns the matrix times x in the chosen rows, and 0 in the others.
Vectors chosen_rows_times(const Matrix& matrix, const Vectors& chosen, const Vectors& x);

/// Returns the transpose times `weights`, which is the weighted sum of the rows.
Vectors weighted_rows(const Matrix& matrix, const Vectors& weights);

std::int64_t entries_in_rows(const Matrix& matrix, const Vectors& chosen);

}  // namespace samplet::detail
