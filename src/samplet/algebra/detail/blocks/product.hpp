#pragma once

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. Returns the entries of a * b that lie on the pattern `mask`.
Matrix formatted_product(const Matrix& a, const Matrix& b, const Pattern& mask);

/// The same for half the work, if a * b is symmetric, as for two polynomials in one symmetric
/// matrix. Each block is taken from the side on which its rows are the finer cluster's.
Matrix symmetric_product(const Matrix& a, const Matrix& b, const Pattern& mask);

}  // namespace samplet::detail
