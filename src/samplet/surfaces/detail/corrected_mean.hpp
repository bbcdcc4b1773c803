#pragma once

#include <functional>

#include "samplet/surfaces/detail/nearby_constraints.hpp"
#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet::detail {

struct Correction {
  int levels;    ///< of coarser grids
  double reach;  ///< in cells
};

/// Collective. Returns the mean on this rank's slab, interpolated from coarser grids. An
/// exponential kernel has the tip of a cone at its point, which is too sharp for that. So in each
/// tile, the cones of the points within reach replace their own interpolant. `exact` is
/// collective, and gives the mean on the coarsest grid.
Vectors corrected_mean(const Slabs& slabs, const NearbyConstraints& nearby, Correction correction,
                       const std::function<Vectors(const Points&)>& exact);

/// Local. Returns how far from its slab a rank needs every point for that.
double correction_halo(const VolumeGrid& grid, Correction correction);

}  // namespace samplet::detail
