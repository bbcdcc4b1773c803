#pragma once

#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet::detail {

struct LevelSet {
  Mesh mesh;
  /// Whether the mean is negative on the grid's boundary, where the mesh then has a flat cap.
  bool cut = false;
};

/// Collective. Extracts the boundary of the region where the mean is negative, by marching cubes.
/// It is closed, manifold and outward for any field, and numbered alike on any number of ranks.
LevelSet extract_level_set(const Slabs& slabs, const Prediction& field);

}  // namespace samplet::detail
