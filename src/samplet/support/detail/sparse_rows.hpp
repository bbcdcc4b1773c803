#pragma once

#include <petscsystypes.h>

#include <cstdint>

namespace samplet::detail {

/// Adds the sum of values[k] times the row columns[k] of X to y. X is stored by rows of `width`
/// numbers, which is 1 or a multiple of `lane_multiple`.
void add_sparse_row_product(std::int64_t count, const PetscInt* columns, const double* values,
                            const double* x, int width, double* y);

}  // namespace samplet::detail
