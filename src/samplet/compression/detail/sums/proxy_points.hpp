#pragma once

#include "samplet/geometry/detail/box.hpp"
#include "samplet/kernels/detail/padded_points.hpp"

namespace samplet::detail {

/// Returns points that stand for all of space at least `gap` away from a box. Most lie close to
/// that limit, where the kernel varies most across the box. The others reach out to `reach`.
PaddedPoints proxy_points(const Box& box, int dimension, double gap, double reach, int count);

}  // namespace samplet::detail
