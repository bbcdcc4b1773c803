#pragma once

// A stationary kernel is a function of r = |B d|, for the difference d of two points. These
// functions go between B and the length scales and angles that users give.

#include <array>
#include <string>

#include "samplet/geometry/detail/affine_map.hpp"
#include "samplet/kernels/covariance.hpp"

namespace samplet::detail {

/// The lengths and the angles of a kernel, as in a Covariance.
struct KernelAxes {
  LengthScale length_scale = 1;
  double angle = 0;
  double pitch = 0;
  double roll = 0;
  double time_scale = 0;

  bool has_time() const { return time_scale != 0; }
};

/// Says why the kernel does not suit points with this many columns, or returns an empty text.
std::string misfit(const KernelAxes& kernel, int dimension);

/// The directions and the lengths of a kernel's axes. Time comes last.
struct PrincipalAxes {
  PrincipalAxes() = default;
  PrincipalAxes(const KernelAxes& kernel, int dimension);

  LinearMap directions = identity_map;  ///< one in each row
  std::array<double, 4> lengths{1, 1, 1, 1};
};

/// Returns B for `kernel`, in coordinates that are measured along the axes of `frame`, in its
/// lengths.
LinearMap map_in_frame(const PrincipalAxes& kernel, const PrincipalAxes& frame);

/// Sets the three angles that give the first two axes these directions, up to their signs.
void set_angles(KernelAxes& kernel, std::array<double, 3> first,
                const std::array<double, 3>& second);

/// Moves an angle by half turns to above -90 and up to 90 degrees.
double folded_angle(double degrees);

/// Returns an upper triangular map that gives the same distances.
LinearMap triangular(LinearMap map);

}  // namespace samplet::detail
