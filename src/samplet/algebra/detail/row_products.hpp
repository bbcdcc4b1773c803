#pragma once

#include "samplet/compression/rectangular.hpp"

namespace samplet::detail {

/// Collective. Returns a b' on the pattern of `mask`, whose rows are distributed like those of a.
/// So entry (i, j) is the inner product of row i of a with row j of b.
CsrRows row_products(const RectangularMatrix& a, const RectangularMatrix& b, const CsrRows& mask);

}  // namespace samplet::detail
