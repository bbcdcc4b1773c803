#pragma once

#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <type_traits>
#include <vector>

#include "samplet/geometry/points.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

/// An axis-parallel box, given by two corners with one number per axis.
struct Extent {
  std::vector<double> lower;
  std::vector<double> upper;

  double longest_side() const;
};

/// Collective. Returns the bounding box of all ranks' points.
Extent extent_of(MPI_Comm comm, const Points& points);

/// Equally spaced nodes, numbered with x running fastest. All members list x first. As with
/// std::span, the number of axes is either part of the type or, by default, known at run time.
template <std::size_t Axes = std::dynamic_extent>
struct RegularGrid {
  template <class T>
  using PerAxis =
      std::conditional_t<Axes == std::dynamic_extent, std::vector<T>, std::array<T, Axes>>;

  PerAxis<std::int64_t> shape{};
  PerAxis<double> origin{};
  PerAxis<double> spacing{};

  std::int64_t count() const {
    std::int64_t nodes = 1;
    for (const std::int64_t length : shape) nodes *= length;
    return nodes;
  }

  double coordinate(int axis, std::int64_t index) const {
    return origin[axis] + static_cast<double>(index) * spacing[axis];
  }

  /// Converts to the other kind of grid. Throws InputError if the number of axes does not fit.
  template <std::size_t Other = std::dynamic_extent>
  RegularGrid<Other> as() const {
    RegularGrid<Other> grid;
    const auto copy = [](const auto& from, auto& to) {
      if constexpr (Other == std::dynamic_extent) to.resize(from.size());
      if (to.size() != from.size()) throw InputError("the grid has the wrong number of axes");
      std::copy(from.begin(), from.end(), to.begin());
    };
    copy(shape, grid.shape);
    copy(origin, grid.origin);
    copy(spacing, grid.spacing);
    return grid;
  }
};

using VolumeGrid = RegularGrid<3>;

/// Local. Returns the grid whose first and last nodes are the corners of `extent`. An axis with one
/// node has it at the lower corner. Throws InputError unless there are 1 to 4 axes, each with a
/// node, and with a positive side if it has several.
RegularGrid<> grid_over(const Extent& extent, const std::vector<std::int64_t>& shape);

/// Local. Returns this rank's even share of the nodes, in order.
Points grid_nodes(MPI_Comm comm, const RegularGrid<>& grid);

}  // namespace samplet
