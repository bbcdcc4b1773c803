#pragma once

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. Returns the entries of a * b that lie on the pattern `mask`.
Matrix formatted_product(const Matrix& a, const Matrix& b, const Pattern& mask);

}  // namespace samplet::detail
