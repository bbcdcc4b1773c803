#pragma once

#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

/// Collective. Returns the values of the transpose, which has the same pattern.
Buffer<double> transposed_values(const Sparsity& sparsity, const double* values);

/// Collective. Writes only those that follow the inner part, from the start of `result`.
void transpose_outside(const Sparsity& sparsity, const double* values, double* result);

}  // namespace samplet::detail
