#pragma once

// These turn a scan into a regression, in one of three ways. All are collective, take a scan that
// has been checked, and leave the problem's grid to the caller.

#include "samplet/models/surface.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// No detail is needed below the size of the grid's cells.
SurfaceProblem constrain_by_normals(MPI_Comm comm, const Scan& scan, const VolumeGrid& grid,
                                    const SurfaceOptions& options);
SurfaceProblem constrain_by_enclosing(MPI_Comm comm, const Scan& scan, const VolumeGrid& grid,
                                      const SurfaceOptions& options);
SurfaceProblem constrain_by_values(MPI_Comm comm, const Scan& scan);

/// Local. Pads a bounding box to that of the default grid and of the outer constraints.
Box padded(Box box);

}  // namespace samplet::detail
