#pragma once

#include <mpi.h>

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "samplet/geometry/points.hpp"

namespace samplet::detail::input {

/// Some of a mesh's polygons, by the global numbers of their vertices from 0.
class Faces {
 public:
  /// A polygon with fewer than three corners has no area, and is left out.
  void add_polygon(std::span<const std::int64_t> corners);
  /// Adds triangle strips, which are separated by -1.
  void add_strips(std::span<const std::int64_t> corners);

  /// Collective. Returns for each of this rank's vertices the sum of the area vectors of its faces
  /// on all ranks. The result is empty if there are no faces, or the points are not in 3D.
  std::optional<Vectors> vertex_normals(MPI_Comm comm, const Points& points) &&;

 private:
  /// For each polygon, the number of its corners followed by the corners.
  std::vector<std::int64_t> packed_;
};

}  // namespace samplet::detail::input
