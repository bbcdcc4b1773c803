#pragma once

#include "samplet/basis/basis.hpp"

namespace samplet::detail {

/// Collective. This rank's rows of the transform T. Columns are points in input order.
CsrRows transform_matrix(const Basis& basis);

}  // namespace samplet::detail
