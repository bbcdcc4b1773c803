#pragma once

// The constants of the memory forecast, fitted to measured peaks.

#include <petscsystypes.h>

#include <algorithm>

namespace samplet::detail::memory_model {

/// A rank holds this much once MPI, PETSc and BLAS have started.
inline constexpr double program_bytes = 60e6;
/// The fullest of several ranks holds this many times an even share.
inline constexpr double imbalance = 1.2;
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

/// Returns the peak of a factorisation. The fill-in is taken as three times the nonzeros, up to
/// nearly a full triangle.
inline double factor_bytes(double points, double nonzeros, double kept_share = 1) {
  const double entries = std::min(0.4 * points * points, 3 * nonzeros);
  return 14 * kept_share * entries + 12 * nonzeros;
}
/// A supernodal factor without solves needs this share if it drops its subtrees.
inline constexpr double share_without_subtrees = 0.55;

/// A run is refused once its forecast exceeds the available memory by this factor. The forecast is
/// rough, so a smaller excess only gets a warning.
inline constexpr double refusal_factor = 1.25;

}  // namespace samplet::detail::memory_model
