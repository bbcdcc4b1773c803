#pragma once

// Clusters are told apart by their Euclidean distance, which suits only a kernel that is about
// round. These functions find coordinates in which it is.

#include <vector>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// Returns the same kernel, for points that have passed through the map.
Kernel kernel_after(const AffineMap& map, const Kernel& kernel, int dimension);

/// Returns the map in which the kernels are roundest. It is the identity wherever that serves.
LinearMap roundest_map(const std::vector<Kernel>& kernels, int dimension);

struct RoundPart {
  AffineMap coordinates;
  /// This takes points in those coordinates.
  Kernel kernel;
};

/// Splits a kernel into summands that are each about round in coordinates of their own. It keeps
/// the `preferred` ones where it can, and measures the others from `origin`.
std::vector<RoundPart> round_parts(const Kernel& kernel, int dimension, const AffineMap& preferred,
                                   const std::array<double, max_dimension>& origin);

}  // namespace samplet::detail
