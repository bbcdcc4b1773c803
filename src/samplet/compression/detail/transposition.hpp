#pragma once

#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

/// Collective. Returns the values of the transpose, which has the same pattern.
Buffer<double> transposed_values(const Sparsity& sparsity, const double* values);

}  // namespace samplet::detail
