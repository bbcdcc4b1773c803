#pragma once

// Outward normals of a scan. All functions are collective, and need points without repeats.

#include <mpi.h>

#include "samplet/models/detail/surface/space.hpp"

namespace samplet::detail {

/// Fits a plane to each point's neighbours, and orients the planes alike and outward.
Vectors estimate_normals(MPI_Comm comm, const Points& points);

/// Leaves out the points that have no normal, unless they are many: then all normals are
/// estimated. Given normals that point inward, or to either side at random, are turned outward.
Cloud with_outward_normals(MPI_Comm comm, Cloud cloud);

/// Estimates the scanner's noise, as the standard deviation of the points about a smooth surface.
double scatter_about_surface(MPI_Comm comm, const Cloud& cloud);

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

}  // namespace samplet::detail
