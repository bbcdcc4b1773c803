#pragma once

#include "samplet/compression/matrix.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// Collective. Assembles the compressed kernel matrix. `threshold` is absolute.
Matrix assemble(const Basis& basis, const Kernel& kernel, double eta, int degree, double threshold);

}  // namespace samplet::detail
