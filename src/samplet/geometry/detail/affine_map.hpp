#pragma once

#include <array>

#include "samplet/geometry/detail/box.hpp"

namespace samplet::detail {

/// A 4 x 4 matrix by rows. Axes past the points' dimension are left as they are.
using LinearMap = std::array<std::array<double, 4>, 4>;

inline constexpr LinearMap identity_map{{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};

LinearMap composed(const LinearMap& outer, const LinearMap& inner);
/// Throws InputError if there is no inverse.
LinearMap inverted(const LinearMap& map);
/// Returns the ratio of the largest to the smallest stretch, within the first axes.
double axis_ratio(const LinearMap& map, int dimension);

/// Maps x to linear (x - from) + to. With the two offsets apart, a far origin costs no digits.
struct AffineMap {
  LinearMap linear = identity_map;
  std::array<double, max_dimension> from{};
  std::array<double, max_dimension> to{};

  bool operator==(const AffineMap&) const = default;
  bool is_identity() const { return *this == AffineMap(); }
  AffineMap inverse() const { return {inverted(linear), to, from}; }
  /// Returns the map that applies `inner` first.
  AffineMap after(const AffineMap& inner) const;

  void apply(double* point, int dimension) const;
  Points operator()(Points points) const;
  /// Returns the bounding box of the image.
  Box operator()(const Box& box) const;
};

}  // namespace samplet::detail
