#pragma once

// Even thinning of a scan. Both functions are collective, keep the order of the points, and give
// the same on any number of ranks.

#include <mpi.h>

#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Keeps, of the points in each cube of a lattice, the one nearest to its centre.
Cloud one_per_voxel(MPI_Comm comm, const Cloud& cloud, double side);

/// Keeps at most `limit` points, which lie about `spacing` apart, or as much more as it takes.
/// Points whose normals differ much do not displace each other, so thin parts keep both their
/// sides.
Cloud thin_evenly(MPI_Comm comm, const Cloud& cloud, double spacing, std::int64_t limit);

}  // namespace samplet::detail
