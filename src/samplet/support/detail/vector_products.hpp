#pragma once

#include "samplet/support/detail/outer_products.hpp"

namespace samplet::detail {

/// Adds x[k] B to the row vector y[k], for `count` pairs of vectors. B has m rows of n entries, and
/// n must be a multiple of `lane_multiple`. The lists must go on as for `add_outer_products`.
void add_vector_products(int m, int n, const double* const* x, const double* b, double* const* y,
                         int count);

}  // namespace samplet::detail
