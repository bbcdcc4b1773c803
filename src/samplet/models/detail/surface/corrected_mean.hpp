#pragma once

#include <functional>

#include "samplet/models/detail/surface/nearby_constraints.hpp"
#include "samplet/models/detail/surface/slabs.hpp"

namespace samplet::detail {

/// Collective. Returns the mean on this rank's slab, interpolated from coarser grids. Only the
/// kernels of nearby points are too sharp for that, so in each tile their sum replaces its own
/// interpolant. Those are the points within `reach` cells. `exact` is collective, and gives the
/// mean on the coarsest grid.
Vectors corrected_mean(const Slabs& slabs, const NearbyConstraints& nearby, double reach,
                       const std::function<Vectors(const Points&)>& exact);

/// Local. Returns how far from its slab a rank needs every point for that.
double correction_halo(const VolumeGrid& grid, double reach);

}  // namespace samplet::detail
