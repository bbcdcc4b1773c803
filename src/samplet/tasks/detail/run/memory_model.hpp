#pragma once

// The constants of the memory forecast, fitted to measured peaks.

#include <petscsystypes.h>

#include <algorithm>
#include <cmath>

namespace samplet::detail::memory_model {

/// A rank holds this much once MPI, PETSc and BLAS have started, and a few words for each other.
inline double program_bytes(int ranks) { return 60e6 + 1000.0 * ranks; }

/// The share of a rank's clusters that lie on its border with other ranks. The outermost ranks have
/// fewer neighbours, and so have their coarse clusters.
inline double halo_share(double clusters, double dimension, int ranks) {
  const double inner = 1 - std::pow(ranks, -1 / dimension);
  return dimension * std::pow(clusters / ranks, -1 / dimension) * inner * inner;
}
/// The copies that a step makes of other ranks' data add this many times that share.
inline constexpr double usual_halo = 7;
inline constexpr double product_halo = 24;

/// Returns the share of the whole that the fullest rank holds, given what its halo adds.
inline double fullest_share(int ranks, double halo) { return std::min(1.0, (1.15 + halo) / ranks); }

/// This covers the points, the tree, the basis and the error estimate's vectors.
inline constexpr double bytes_per_point = 1000;

// A matrix takes these bytes per nonzero.
inline constexpr double value_bytes = sizeof(double);
inline constexpr double index_bytes = sizeof(PetscInt);
// A running step takes these bytes per nonzero, besides its operands and its result.
inline constexpr double compress_bytes = 0.4 * (value_bytes + index_bytes);
inline constexpr double multiply_bytes = 22;
inline constexpr double load_bytes = 16;
inline constexpr double inverse_bytes = 12;

/// Storing the basis takes this much per entry of the transform.
inline constexpr double transform_bytes = 56;

/// A run is refused once its forecast exceeds the available memory by this factor. The forecast is
/// rough, so a smaller excess only gets a warning.
inline constexpr double refusal_factor = 1.25;

}  // namespace samplet::detail::memory_model
