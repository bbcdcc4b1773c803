#pragma once

#include "samplet/models/detail/surface/nearby_constraints.hpp"
#include "samplet/models/detail/surface/slabs.hpp"

namespace samplet::detail {

/// Local. Returns the standard deviation at every node of this rank's slab, or NaN where that
/// fails. Each box of nodes is kriged from its own screening set, which can only leave too much.
/// A box is refined while it exceeds its neighbours on their nodes. Away from the points, all
/// values are then lowered by half the `tolerance`.
Vectors local_deviations(const Slabs& slabs, const Vectors& mean, const NearbyConstraints& nearby,
                         double fineness, double tolerance);

}  // namespace samplet::detail
