#pragma once

// The shape of a kernel in 2D or 3D is the symmetric matrix that has its axes as eigenvectors, and
// the logarithms of its length scales as eigenvalues. Unlike angles, that matrix stays meaningful
// near isotropy. Its coordinates are the mean of the eigenvalues, and then 2 or 5 stretches.

#include <span>
#include <vector>

#include "samplet/kernels/detail/linear_map.hpp"

namespace samplet::detail {

std::vector<double> shape_of(const KernelAxes& kernel, int axes);

/// Sets the length scales, the longest first, and the angles.
void set_shape(KernelAxes& kernel, std::span<const double> shape);

}  // namespace samplet::detail
