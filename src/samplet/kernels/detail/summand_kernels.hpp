#pragma once

// From a summand to its kernel, in the points' own coordinates or in others.

#include "samplet/kernels/detail/radial_covariance.hpp"

namespace samplet::detail {

/// Throws InputError for a parameter out of range.
void require_in_range(const Summand& summand, bool allow_unknown);
/// Says why the summand does not suit points with this many columns, or returns an empty text.
std::string misfit(const Summand& summand, int dimension);

/// The coordinates in which a summand is round, apart from its factors. The first `count` rows of
/// the map give them. They are fewer than the points' if it depends on space or on time alone.
struct OwnAxes {
  LinearMap map;
  int count;
};
/// The result is empty if the summand's function has no metric.
std::optional<OwnAxes> own_axes(const Summand& summand, int dimension);
/// Returns a radial summand's own axes, from coordinates along those of `frame`.
OwnAxes own_axes_in(const PrincipalAxes& frame, const Summand& summand, int dimension);

/// Implements Summand::kernel.
Kernel kernel_of(const Summand& summand);

/// Returns a valid summand over `divisor`, for coordinates that `to_points` maps to its own. A
/// radial one takes |distance_map d| as its distance, if the caller knows that map more exactly.
Kernel kernel_in(const Summand& summand, int dimension, const AffineMap& to_points,
                 double divisor = 1, const std::optional<LinearMap>& distance_map = {});

/// Returns the kernel of the points' images.
Kernel on_mapped_points(const Kernel& kernel, const AffineMap& map);

}  // namespace samplet::detail
