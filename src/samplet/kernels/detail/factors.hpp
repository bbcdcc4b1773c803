#pragma once

// The factors that any summand can have.

#include "samplet/geometry/detail/affine_map.hpp"
#include "samplet/kernels/summand.hpp"

namespace samplet::detail {

/// The lag of two points is the inner product of `time` with their difference.
Kernel times_periodic(const Kernel& kernel, const std::array<double, max_dimension>& time,
                      double period, double period_scale);

/// `to_points` maps the kernel's coordinates to those of the factor.
Kernel times_local(const Kernel& kernel, const LocalDeviation& factor, const AffineMap& to_points);

}  // namespace samplet::detail
