#pragma once

#include "samplet/basis/basis.hpp"
#include "samplet/kernels/detail/anisotropy.hpp"

namespace samplet::detail {

/// Collective. Returns this rank's rows of the kernel between two bases. `threshold` is absolute.
CsrRows assemble_between(const Basis& rows, const Basis& columns, const RoundPart& part, double eta,
                         int degree, double threshold);

}  // namespace samplet::detail
