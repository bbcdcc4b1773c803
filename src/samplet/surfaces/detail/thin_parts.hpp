#pragma once

#include <mpi.h>

#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// The points of parts so thin that a neighbourhood has both sides. Each table has a row per point,
/// which is zero elsewhere.
struct ThinParts {
  /// These point away from the other side.
  Vectors normals;
  /// This leads from the part's middle surface to the point. It is also known on the part's rim.
  Vectors outward;
};

/// Collective. Finds the neighbourhoods that consist of two clear layers. The points must have no
/// repeats.
ThinParts find_thin_parts(MPI_Comm comm, const Points& points);

}  // namespace samplet::detail
