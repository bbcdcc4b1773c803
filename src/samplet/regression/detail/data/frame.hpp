#pragma once

// Converts from the user's coordinates to those in which the work is done.

#include <array>
#include <vector>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/models/gaussian_process.hpp"

namespace samplet::detail {

inline constexpr double earth_radius_km = 6371.0088;

/// Local. Returns Cartesian coordinates: with lonlat in km from the Earth's centre, else as given.
/// A time stays the last column. Throws InputError for a coordinate that is not finite, or no place
/// on the sphere.
Points embed(Points points, Geometry geometry);

/// Throws InputError unless the model suits points of this dimension, as the user gives them.
/// Parameters may be `unknown` only if that is allowed.
void require_valid(const Model& model, int dimension, bool allow_unknown = false);

double prior_variance(const Model& model);
inline bool has_time(const Model& model) { return has_time(model.kernel.front()); }
/// Whether a kernel can have angles, on points with this many columns as the user gives them.
inline bool can_turn(const Model& model, int columns) {
  const int axes = columns - (has_time(model) ? 1 : 0);
  return model.geometry == Geometry::cartesian && (axes == 2 || axes == 3);
}

/// Centred coordinates in which the model's shortest summand is isotropic with length 1, so that
/// the cluster tree's boxes are round as the kernel sees them. Summands of very different shapes
/// get a compromise.
class Frame {
 public:
  /// Collective. `points` are embedded.
  Frame(MPI_Comm comm, const Points& points, const Model& model);

  Points apply(Points embedded) const;
  /// Returns any summand, in these coordinates and divided by `unit`.
  Kernel kernel(const Covariance& summand, double unit) const;
  /// Returns the map that takes a difference in these coordinates to the summand's lengths.
  LinearMap map_of(const Covariance& summand) const;
  /// Returns how many times as long as wide a summand is in these coordinates, roughly.
  double distortion(const Covariance& summand) const;

 private:
  int dimension_;
  std::array<double, max_dimension> centre_{};
  PrincipalAxes axes_;
};

}  // namespace samplet::detail
