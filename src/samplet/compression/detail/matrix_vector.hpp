#pragma once

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. The matrix times samplet coefficients, through PETSc.
Vectors matrix_times(const Matrix& matrix, const Vectors& coefficients);

}  // namespace samplet::detail
