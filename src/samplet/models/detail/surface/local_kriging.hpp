#pragma once

// Kriging from screening sets, which have some hundred points. Nothing here is collective.

#include "samplet/models/detail/surface/nearby_constraints.hpp"
#include "samplet/models/detail/surface/slabs.hpp"

namespace samplet::detail {

/// Returns the standard deviation at every node of this rank's slab, or NaN where that fails. Away
/// from the points, it is lowered by the share `bias`.
Vectors local_deviations(const Slabs& slabs, const Vectors& mean, const NearbyConstraints& nearby,
                         double fineness, double bias);

/// Returns it roughly, at single points beside the surface.
Vectors rough_deviations(const Points& points, const NearbyConstraints& nearby);

/// Returns two columns: how much the mean and the variance at each point of a scan grow without the
/// constraints that came from it. Those are the ones whose value is their distance from it.
Vectors changes_when_held_out(const Points& points, const NearbyConstraints& nearby);

}  // namespace samplet::detail
