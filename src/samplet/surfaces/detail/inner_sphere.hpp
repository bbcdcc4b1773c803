#pragma once

// A sphere inside a scan with outward normals. Both functions are collective.

#include <mpi.h>

#include "samplet/models/surface.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Centres the sphere at the inner point that is furthest from the scan. Throws InputError if there
/// is none.
Sphere find_inner_sphere(MPI_Comm comm, const Cloud& cloud);

/// Whether the scan winds round the centre and stays outside the sphere.
bool lies_inside(MPI_Comm comm, const Cloud& cloud, const Sphere& sphere);

}  // namespace samplet::detail
