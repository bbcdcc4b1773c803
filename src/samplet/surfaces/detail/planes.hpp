#pragma once

// Planes through the neighbourhoods of a scan's points.

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Twelve neighbours are about two rings around a point.
inline constexpr int usual_neighbours = 12;

/// The eigenvalues of a covariance, ascending, and the direction of the least.
struct Spread {
  Vec3 variances;
  Vec3 thinnest;
};

/// Local. Weighted sums over points, for their covariance.
struct Moments {
  /// The total weight, then the sums of x, then those of x x'.
  std::array<double, 13> sums{};

  void add(Vec3 x, double weight = 1);
  Vec3 mean() const { return (1 / sums[0]) * vec3(&sums[1]); }
  Spread spread() const;
};

struct Plane {
  Vec3 centre;
  Vec3 normal;
  double reach;      ///< the distance of the last neighbour
  double thickness;  ///< the neighbours' standard deviation along the normal
  /// These are ratios of variances. The first is small for a flat neighbourhood, and the second for
  /// one that is a line.
  double roughness;
  double roundness;
};

/// Collective. Fits a plane by weighted principal components to the neighbours that each of the
/// points has among `all`. Those must have no repeats.
std::vector<Plane> fit_planes(const Points& all, const Points& points, const Neighbours& near);

/// Collective. Calls visit(i, j, step, other) for each point i of `some` and its neighbour j in the
/// cloud, with the step from i to j and j's normal. Only j is a global number.
template <class Visit>
void for_pairs(const Cloud& cloud, const Points& some, const Neighbours& near, const Visit& visit) {
  const Points points = near.rows.fetch(cloud.points);
  const Vectors normals = near.rows.fetch(cloud.normals);
  for (std::int64_t slot = 0; slot < points.rows(); ++slot) {
    if (slot % near.count == 0) continue;
    const std::int64_t i = slot / near.count;
    visit(i, near.indices[slot], row3(points, slot) - row3(some, i), row3(normals, slot));
  }
}

}  // namespace samplet::detail
