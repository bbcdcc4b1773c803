#pragma once

// Shapes with known normals and distances, and a serial inspection of meshes.

#include "common/distributed.hpp"
#include "samplet/models/surface.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace oracle {

/// The sphere or the torus of samplet::generate_points.
struct Shape {
  samplet::Distribution kind;

  double distance(samplet::detail::Vec3 x) const;
  samplet::detail::Vec3 normal(samplet::detail::Vec3 x) const;
  double volume() const;
  int genus() const { return kind == samplet::Distribution::torus ? 1 : 0; }
  /// Collective.
  samplet::Scan scan(std::int64_t count, bool with_normals) const;
};

inline constexpr Shape sphere{samplet::Distribution::sphere};
inline constexpr Shape torus{samplet::Distribution::torus};

struct MeshFacts {
  /// Every edge is run once in each direction, and the triangles round every vertex form one fan.
  bool closed_manifold = true;
  std::int64_t parts = 0;
  std::int64_t genus = 0;
  double volume = 0;
};

/// Collective.
MeshFacts inspect(const samplet::Mesh& mesh);

/// Collective. `function` at this rank's nodes of the grid.
samplet::Vectors on_grid(const samplet::VolumeGrid& grid,
                         const std::function<double(samplet::detail::Vec3)>& function,
                         MPI_Comm comm = MPI_COMM_WORLD);

}  // namespace oracle
