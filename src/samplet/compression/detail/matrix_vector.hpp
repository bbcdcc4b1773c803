#pragma once

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. Multiplies samplet coefficients by the matrix.
Vectors matrix_times(const Matrix& matrix, const Vectors& coefficients);

}  // namespace samplet::detail
