#include "samplet/kernels/detail/linear_map.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace samplet::detail {
namespace {

constexpr double degree = std::numbers::pi / 180;

/// Turns row i towards row j, in their plane.
void turn_rows(LinearMap& map, int i, int j, double cosine, double sine) {
  for (int k = 0; k < 4; ++k) {
    const double turned = cosine * map[i][k] + sine * map[j][k];
    map[j][k] = cosine * map[j][k] - sine * map[i][k];
    map[i][k] = turned;
  }
}

LinearMap directions_of(double angle, double pitch, double roll) {
  LinearMap axes = identity_map;
  turn_rows(axes, 0, 1, std::cos(angle * degree), std::sin(angle * degree));
  turn_rows(axes, 0, 2, std::cos(pitch * degree), std::sin(pitch * degree));
  turn_rows(axes, 1, 2, std::cos(roll * degree), std::sin(roll * degree));
  return axes;
}

}  // namespace

std::string misfit(const KernelAxes& kernel, int dimension) {
  const int axes = dimension - (kernel.has_time() ? 1 : 0);
  const auto lengths = std::ssize(kernel.length_scale.values);
  if (axes < 1) return "the kernel has a time, so the points need a column besides the time";
  if (lengths != 1 && lengths != axes) {
    return fmt::format("the kernel has {} length scales, but the points have dimension {}", lengths,
                       axes);
  }
  if (kernel.angle != 0 && axes != 2 && axes != 3) {
    return fmt::format("an angle needs points in 2D or 3D, not {}D", axes);
  }
  if ((kernel.pitch != 0 || kernel.roll != 0) && axes != 3) {
    return fmt::format("three angles need points in 3D, not {}D", axes);
  }
  return "";
}

PrincipalAxes::PrincipalAxes(const KernelAxes& kernel, int dimension) {
  const int axes = dimension - (kernel.has_time() ? 1 : 0);
  for (int axis = 0; axis < axes; ++axis) lengths[axis] = kernel.length_scale.along(axis);
  if (kernel.has_time()) lengths[axes] = kernel.time_scale;
  if (std::count(lengths.begin(), lengths.begin() + axes, lengths[0]) == axes) return;
  directions = directions_of(kernel.angle, kernel.pitch, kernel.roll);
}

LinearMap map_in_frame(const PrincipalAxes& kernel, const PrincipalAxes& frame) {
  // Equal directions must give an exactly diagonal map, which is faster to evaluate.
  const bool aligned = kernel.directions == frame.directions;
  LinearMap map{};
  for (int i = 0; i < 4; ++i) {
    const auto& direction = kernel.directions[i];
    for (int j = 0; j < 4; ++j) {
      const double cosine = aligned ? identity_map[i][j]
                                    : std::inner_product(direction.begin(), direction.end(),
                                                         frame.directions[j].begin(), 0.0);
      map[i][j] = cosine * frame.lengths[j] / kernel.lengths[i];
    }
  }
  return map;
}

void set_angles(KernelAxes& kernel, std::array<double, 3> first,
                const std::array<double, 3>& second) {
  if (first[0] < 0) first = {-first[0], -first[1], -first[2]};
  kernel.angle = std::atan2(first[1], first[0]) / degree;
  kernel.pitch = std::atan2(first[2], std::hypot(first[0], first[1])) / degree;
  const LinearMap unrolled = directions_of(kernel.angle, kernel.pitch, 0);
  const auto along = [&](int axis) {
    return std::inner_product(second.begin(), second.end(), unrolled[axis].begin(), 0.0);
  };
  kernel.roll = folded_angle(std::atan2(along(2), along(1)) / degree);
}

double folded_angle(double degrees) { return degrees - 180 * std::ceil((degrees - 90) / 180); }

LinearMap triangular(LinearMap map) {
  for (int j = 0; j < 4; ++j) {
    for (int i = j + 1; i < 4; ++i) {
      if (map[i][j] == 0) continue;
      const double length = std::hypot(map[j][j], map[i][j]);
      turn_rows(map, j, i, map[j][j] / length, map[i][j] / length);
      map[i][j] = 0;
    }
  }
  return map;
}

}  // namespace samplet::detail
