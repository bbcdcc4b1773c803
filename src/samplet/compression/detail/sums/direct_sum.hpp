#pragma once

// Exact kernel values and sums at a few sites that every rank has.

#include "samplet/geometry/points.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// Local. Returns k(x_i, z_j), with a row per point and a column per site.
Vectors kernel_columns(const Kernel& kernel, const Points& points, const Points& sites);

/// Local. Returns k(x_i, x_i).
Vectors kernel_diagonal(const Kernel& kernel, const Points& points);

/// Collective. Returns the sums of k(z, x_j) w_j over all ranks' points, with a row per site.
Vectors direct_sums(MPI_Comm comm, const Kernel& kernel, const Points& points,
                    const Vectors& weights, const Points& sites);

}  // namespace samplet::detail
