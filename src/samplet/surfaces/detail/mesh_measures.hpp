#pragma once

// These measure a manifold mesh with at least one triangle. All functions are collective.

#include "samplet/models/surface.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"

namespace samplet::detail {

struct MeshMeasures {
  std::int64_t parts = 0;
  std::int64_t genus = 0;
  double volume = 0;
  double area = 0;
  /// The mean thickness of a part is twice its volume over its area. This counts those below a
  /// limit.
  std::int64_t thin_parts = 0;
};

struct MeshBorder {
  std::int64_t edges = 0;
  std::int64_t loops = 0;
};

/// A mesh with a border has NaN as its volume, and no thin parts.
MeshMeasures measure_mesh(MPI_Comm comm, const Mesh& mesh, const MeshBorder& border = {},
                          double least_thickness = 0);

/// Keeps these vertices, ascending, and the triangles that have no others. `corners` fetches the
/// triangles' vertices.
void keep_vertices(MPI_Comm comm, Mesh& mesh, const RowFetch& corners,
                   const std::vector<std::int64_t>& kept);

/// Removes the parts, solid or hollow, whose volume is below `smallest_volume` and below a
/// hundredth of the largest part's. Returns how many.
std::int64_t remove_specks(MPI_Comm comm, Mesh& mesh, double smallest_volume);

struct MeshContacts {
  std::vector<double> distances;   ///< They are negative behind the nearest triangle.
  std::vector<double> deviations;  ///< These are the means over its corners, if the mesh has any.
};

/// Only the triangles with the nearest centres are tried, so a distance can be slightly too large.
MeshContacts contacts_with(MPI_Comm comm, const Mesh& mesh, const Points& points);

/// Returns the sizes of those distances, with each axis in units of the grid's spacing.
std::vector<double> distances_in_cells(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                       const Points& points);

}  // namespace samplet::detail
