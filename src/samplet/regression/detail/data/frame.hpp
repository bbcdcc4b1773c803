#pragma once

// Converts from the user's coordinates to those in which the work is done.

#include <array>
#include <vector>

#include "samplet/kernels/detail/summand_kernels.hpp"
#include "samplet/models/process_model.hpp"

namespace samplet::detail {

inline constexpr double earth_radius_km = 6371.0088;

/// Local. Returns Cartesian coordinates: with lonlat in km from the Earth's centre, else as given.
/// A time stays the last column. Throws InputError for a coordinate that is not finite, or no place
/// on the sphere.
Points embed(Points points, Geometry geometry);

/// Whether a kernel can have angles, on points with this many columns as the user gives them.
inline bool can_turn(const ProcessModel& model, int columns) {
  const int axes = columns - (model.has_time() ? 1 : 0);
  return model.geometry() == Geometry::cartesian && (axes == 2 || axes == 3);
}

/// A summand in the coordinates that make it isotropic.
struct RoundSummand {
  OwnAxes axes;  ///< from the frame to those coordinates
  Kernel kernel;
  double distortion;  ///< how many times as long as wide it is in the frame, roughly
};

/// Centred coordinates in which the model's shortest summand is isotropic with length 1, so that
/// the cluster tree's boxes are round as the kernel sees them. Summands of very different shapes
/// get a compromise. Where no summand has lengths on all axes, they come from the kernel's values.
class Frame {
 public:
  /// Collective. `points` are embedded.
  Frame(MPI_Comm comm, const Points& points, const ProcessModel& model);

  Points apply(Points embedded) const;
  /// Returns any summand, in these coordinates and divided by `unit`.
  Kernel kernel(const Summand& summand, double unit) const;
  RoundSummand round(const Summand& summand, double unit) const;
  /// Returns the map that takes a difference in these coordinates to the summand's lengths.
  std::optional<OwnAxes> own_axes(const Summand& summand) const;
  /// Returns the map from these coordinates to the embedded ones.
  AffineMap to_points() const;

 private:
  /// Tells a kernel that its points lie on the sphere, if they do.
  Kernel confined(const Kernel& kernel) const;

  int dimension_;
  bool is_on_sphere_;
  std::array<double, max_dimension> centre_{};
  PrincipalAxes axes_;
};

}  // namespace samplet::detail
