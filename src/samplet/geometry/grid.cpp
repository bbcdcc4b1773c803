#include "samplet/geometry/grid.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/partition.hpp"

namespace samplet {
namespace {

using namespace detail;

void require_axes(std::int64_t count) {
  if (count < 1 || count > max_dimension) {
    throw InputError(fmt::format("expected 1 to 4 axes, not {}", count));
  }
}

void require_shape(const std::vector<std::int64_t>& shape, const std::vector<double>& a,
                   const std::vector<double>& b) {
  require_axes(std::ssize(shape));
  if (a.size() != shape.size() || b.size() != shape.size()) {
    throw InputError(fmt::format("a grid with {} axes needs as many coordinates", shape.size()));
  }
  if (std::ranges::min(shape) < 1) throw InputError("every axis of a grid needs at least 1 node");
}

}  // namespace

double Extent::longest_side() const {
  require_axes(std::ssize(lower));
  if (upper.size() != lower.size()) throw InputError("the corners differ in their number of axes");
  Box box;
  box.include(lower.data(), static_cast<int>(lower.size()));
  box.include(upper.data(), static_cast<int>(upper.size()));
  return box.side(box.longest_axis());
}

Extent extent_of(MPI_Comm comm, const Points& points) {
  return collectively(comm, [&] {
    require_axes(points.columns);
    const Box box = bounding_box(comm, points);
    return Extent{{box.lower.begin(), box.lower.begin() + points.columns},
                  {box.upper.begin(), box.upper.begin() + points.columns}};
  });
}

RegularGrid<> grid_over(const Extent& extent, const std::vector<std::int64_t>& shape) {
  require_shape(shape, extent.lower, extent.upper);
  RegularGrid<> grid{shape, extent.lower, {}};
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const double side = extent.upper[axis] - extent.lower[axis];
    const auto steps = static_cast<double>(shape[axis] - 1);
    if (!std::isfinite(side) || side < 0 || (side == 0 && steps > 0)) {
      throw InputError(fmt::format("on axis {}, upper ({}) must be above lower ({})", axis + 1,
                                   extent.upper[axis], extent.lower[axis]));
    }
    grid.spacing.push_back(steps > 0 ? side / steps : 1);
  }
  return grid;
}

Points grid_nodes(MPI_Comm comm, const RegularGrid<>& grid) {
  require_shape(grid.shape, grid.origin, grid.spacing);
  const std::int64_t first = even_split(grid.count(), size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(grid.count(), size_of(comm), rank_of(comm) + 1);
  Points nodes(last - first, static_cast<int>(grid.shape.size()));
  for (std::int64_t i = first; i < last; ++i) {
    std::int64_t rest = i;
    for (int axis = 0; axis < nodes.columns; ++axis) {
      nodes(i - first, axis) = grid.coordinate(axis, rest % grid.shape[axis]);
      rest /= grid.shape[axis];
    }
  }
  return nodes;
}

}  // namespace samplet
