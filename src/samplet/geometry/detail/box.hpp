#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <span>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

/// An axis-parallel box, empty at first. Axes past the dimension have length 0.
struct Box {
  static constexpr double infinity = std::numeric_limits<double>::infinity();
  std::array<double, max_dimension> lower{infinity, infinity, infinity, infinity};
  std::array<double, max_dimension> upper{-infinity, -infinity, -infinity, -infinity};

  void include(const double* point, int dimension) {
    for (int axis = 0; axis < max_dimension; ++axis) {
      const double x = axis < dimension ? point[axis] : 0.0;
      lower[axis] = std::min(lower[axis], x);
      upper[axis] = std::max(upper[axis], x);
    }
  }

  double side(int axis) const { return upper[axis] - lower[axis]; }

  /// Near-ties go to the first axis, so that rounding does not decide how a lattice is split. The
  /// conventional margin of 1e-6 is far above rounding, and too small to affect the clusters'
  /// shape.
  int longest_axis() const {
    int longest = 0;
    for (int axis = 1; axis < max_dimension; ++axis) {
      if (side(axis) > side(longest) * (1 + 1e-6)) longest = axis;
    }
    return longest;
  }

  /// Returns x minus the centre. It uses only differences, so that a large offset costs no digits.
  double centred(double x, int axis) const { return (x - lower[axis]) - side(axis) / 2; }

  double diameter() const {
    double square = 0;
    for (int axis = 0; axis < max_dimension; ++axis) square += side(axis) * side(axis);
    return std::sqrt(square);
  }
};

inline double distance(const Box& a, const Box& b) {
  double square = 0;
  for (int axis = 0; axis < max_dimension; ++axis) {
    const double gap =
        std::max({0.0, a.lower[axis] - b.upper[axis], b.lower[axis] - a.upper[axis]});
    square += gap * gap;
  }
  return std::sqrt(square);
}

/// Collective. Grows each box to hold the boxes in the same place on all ranks.
void unite_across_ranks(MPI_Comm comm, std::span<Box> boxes);

/// Collective. Returns the bounding box of all ranks' points.
Box bounding_box(MPI_Comm comm, const Points& points);

}  // namespace samplet::detail
