#pragma once

#include <optional>

#include "samplet/compression/detail/sums/smooth_pairs.hpp"
#include "samplet/kernels/detail/padded_points.hpp"

namespace samplet::detail {

/// All of space that is at least `gap` away from a box. Beyond `reach` it hardly matters.
struct FarRegion {
  Box box;
  int dimension;
  double gap;
  double reach;
  /// The region leaves out what is not smooth with the box, and what lies outside the domain.
  const SmoothPairs& smooth;
  const std::optional<Box>& domain;
  /// Unless this is empty, the region is only the surface to which it moves a point.
  const std::function<void(double*)>& to_surface;
};

/// Returns `count` points of an endless sequence that samples the region, from number `first` on.
/// Most lie close to the box, where the kernel varies most across it.
Points proxy_points(const FarRegion& region, int first, int count);

}  // namespace samplet::detail
