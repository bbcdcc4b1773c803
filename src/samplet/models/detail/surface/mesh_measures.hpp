#pragma once

// These measure a closed, manifold mesh with at least one triangle. All functions are collective.

#include "samplet/models/surface.hpp"

namespace samplet::detail {

struct MeshMeasures {
  std::int64_t parts = 0;
  std::int64_t genus = 0;
  double volume = 0;
  double area = 0;
};
MeshMeasures measure_mesh(MPI_Comm comm, const Mesh& mesh);

/// Removes the parts, solid or hollow, whose volume is below `smallest_volume` and below a
/// hundredth of the largest part's. Returns how many.
std::int64_t remove_specks(MPI_Comm comm, Mesh& mesh, double smallest_volume);

/// Returns the distance of each point from the mesh, with each axis in units of the grid's spacing.
/// Only the triangles with the nearest centres are tried, so it can be slightly too large.
std::vector<double> distances_in_cells(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                       const Points& points);

}  // namespace samplet::detail
