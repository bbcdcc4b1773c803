#pragma once

// Kriging at single points, from screening sets. Nothing here is collective.

#include "samplet/surfaces/detail/nearby_constraints.hpp"

namespace samplet::detail {

/// Returns the standard deviation roughly, at points beside the surface.
Vectors rough_deviations(const Points& points, const NearbyConstraints& nearby);

/// Returns two columns: how much the mean and the variance at each point of a scan grow without the
/// constraints that came from it. Those are the ones whose value is their distance from it.
Vectors changes_when_held_out(const Points& points, const NearbyConstraints& nearby);

}  // namespace samplet::detail
