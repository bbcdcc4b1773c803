#pragma once

#include <span>

#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Returns the weighted sum of each site's distances from the points, in single precision. That
/// suffices for a correction, and takes a tenth of a kernel's time. Coordinates count from
/// `origin`.
Vectors distance_sums(const Points& sites, const Points& points, std::span<const double> weights,
                      Vec3 origin);

}  // namespace samplet::detail
