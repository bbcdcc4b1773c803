#pragma once

// Outward normals of a scan. All functions are collective, and need points without repeats.

#include <mpi.h>

#include "samplet/models/surface.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Fits a plane to each point's neighbours, and orients the planes alike and outward.
Vectors estimate_normals(MPI_Comm comm, const Points& points);

/// Leaves out the points that have no normal, unless they are many: then all normals are
/// estimated. Unless the options keep them, given normals are turned where they disagree.
Cloud with_outward_normals(MPI_Comm comm, Cloud cloud, const SurfaceOptions& options = {});

/// Estimates the scanner's noise, as the standard deviation of the points about a smooth surface.
double scatter_about_surface(MPI_Comm comm, const Cloud& cloud);

}  // namespace samplet::detail
