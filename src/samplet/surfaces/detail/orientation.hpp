#pragma once

// The signs of normals. Both functions are collective, and need unit normals on points without
// repeats.

#include <mpi.h>

#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Orients the normals alike, and outward. Those of a flat, open scan point along +x, +y or +z.
/// Two neighbours that both have a positive entry in `settled` already agree.
void orient_anew(MPI_Comm comm, Cloud& cloud, const Vectors& settled);

/// Turns the regions whose normals disagree with the rest of their piece. If the scan is to be
/// `closed` and has no large opening, inward normals are all reversed, and it returns true.
bool mend_orientation(MPI_Comm comm, Cloud& cloud, bool closed);

}  // namespace samplet::detail
