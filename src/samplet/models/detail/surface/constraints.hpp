#pragma once

// The three ways from a scan to a regression. All are collective, take a scan that has been
// checked, and leave the problem's grid to the caller.

#include "samplet/models/detail/surface/space.hpp"
#include "samplet/models/surface.hpp"

namespace samplet::detail {

/// `cell` is the size of the grid's cells, below which no detail is needed.
SurfaceProblem constrain_by_normals(MPI_Comm comm, const Scan& scan, double cell,
                                    const SurfaceOptions& options);
SurfaceProblem constrain_by_enclosing(MPI_Comm comm, const Scan& scan, double cell,
                                      const SurfaceOptions& options);
SurfaceProblem constrain_by_values(MPI_Comm comm, const Scan& scan);

/// The check of a scan's points: enough of them, finite, and spanning a volume in 3D. Returns their
/// bounding box.
Box require_volume(MPI_Comm comm, const Points& points);

inline std::int64_t default_max_points(Constraints constraints) {
  return constraints == Constraints::normals ? 4000 : 16000;
}

/// Local. The box of the default grid and of the outer constraints.
Box padded(Box box);

/// Fewer different points than this are refused.
inline constexpr std::int64_t fewest_scan_points = 20;

}  // namespace samplet::detail
