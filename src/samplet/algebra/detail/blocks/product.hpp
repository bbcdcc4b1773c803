#pragma once

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. The entries of a * b on `mask`.
Matrix formatted_product(const Matrix& a, const Matrix& b, const Pattern& mask);

}  // namespace samplet::detail
