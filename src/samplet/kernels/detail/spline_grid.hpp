#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "samplet/geometry/detail/affine_map.hpp"

namespace samplet::detail {

/// The quadratic B-splines on a grid whose nodes are the integers, after an affine map. A point
/// beyond the grid counts as the nearest one on it.
struct SplineGrid {
  AffineMap to_grid;
  std::vector<std::int64_t> shape;

  std::int64_t nodes() const {
    std::int64_t count = 1;
    for (const std::int64_t side : shape) count *= side;
    return count;
  }

  /// Calls visit(node, weight) for the splines at a point. The weights add up to 1.
  template <class Visit>
  void for_each_node(const std::array<double, max_dimension>& point, const Visit& visit) const {
    std::array<Stencil, max_dimension> stencils{};
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
      double place = to_grid.to[axis];
      for (int j = 0; j < max_dimension; ++j)
        place += to_grid.linear[axis][j] * (point[j] - to_grid.from[j]);
      const std::int64_t last = shape[axis] - 1;
      place = std::clamp(place, 0.0, static_cast<double>(last));
      const auto node = static_cast<std::int64_t>(2 * place + 1) / 2;
      const double t = place - static_cast<double>(node);
      stencils[axis] = {{std::max<std::int64_t>(node - 1, 0), node, std::min(node + 1, last)},
                        {(0.5 - t) * (0.5 - t) / 2, 0.75 - t * t, (0.5 + t) * (0.5 + t) / 2}};
    }
    descend<0>(stencils, 0, 1, visit);
  }

  double value(const double* coefficients, const std::array<double, max_dimension>& point) const {
    double sum = 0;
    for_each_node(point,
                  [&](std::int64_t node, double weight) { sum += weight * coefficients[node]; });
    return sum;
  }

 private:
  struct Stencil {
    std::array<std::int64_t, 3> nodes;
    std::array<double, 3> weights;
  };

  template <std::size_t Axis, class Visit>
  void descend(const std::array<Stencil, max_dimension>& stencils, std::int64_t node, double weight,
               const Visit& visit) const {
    if (Axis == shape.size()) return visit(node, weight);
    if constexpr (Axis < max_dimension) {
      for (int k = 0; k < 3; ++k) {
        descend<Axis + 1>(stencils, node * shape[Axis] + stencils[Axis].nodes[k],
                          weight * stencils[Axis].weights[k], visit);
      }
    }
  }
};

/// Returns a row of the points, filled up with zeros.
inline std::array<double, max_dimension> padded_row(const Points& points, std::int64_t row) {
  std::array<double, max_dimension> point{};
  std::copy_n(points.row(row), points.columns, point.begin());
  return point;
}

}  // namespace samplet::detail
