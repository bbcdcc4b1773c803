#pragma once

#include <numeric>
#include "samplet/models/surface.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

using Node = std::array<std::int64_t, 3>;

/// A surface needs an inner node. The upper limit keeps the number of nodes below 2^53, so that
/// doubles hold it exactly.
inline void require_nodes_on_axis(std::int64_t nodes) {
  if (nodes >= 3 && nodes <= 100000) return;
  throw InputError("the grid of a surface needs 3 to 100000 nodes along each axis");
}

inline void require_grid(const VolumeGrid& grid) {
  for (int axis = 0; axis < 3; ++axis) {
    require_nodes_on_axis(grid.shape[axis]);
    if (grid.spacing[axis] <= 0 || !std::isfinite(grid.origin[axis] + grid.spacing[axis])) {
      throw InputError("the grid needs a finite origin and a positive spacing");
    }
  }
}

/// A grid shared among the ranks in slabs of consecutive lines. A line has the nodes that differ
/// only in x, and lines are numbered like nodes. A rank may have none.
class Slabs {
 public:
  Slabs(MPI_Comm comm, const VolumeGrid& grid) : comm_(comm), grid_(grid), rank_(rank_of(comm)) {
    for (int r = 0; r <= size_of(comm); ++r)
      lines_.push_back(even_split(lines(), size_of(comm), r));
  }

  MPI_Comm comm() const { return comm_; }
  const VolumeGrid& grid() const { return grid_; }
  std::int64_t plane_size() const { return grid_.shape[0] * grid_.shape[1]; }
  std::int64_t total() const { return grid_.count(); }
  std::int64_t lines() const { return grid_.shape[1] * grid_.shape[2]; }
  std::int64_t first_line() const { return lines_[rank_]; }
  std::int64_t end_line() const { return lines_[rank_ + 1]; }
  /// This rank has `count` consecutive nodes, from the global number `first` on.
  std::int64_t first() const { return first_line() * grid_.shape[0]; }
  std::int64_t count() const { return (end_line() - first_line()) * grid_.shape[0]; }
  int owner(std::int64_t number) const { return rank_holding(lines_, number / grid_.shape[0]); }

  std::int64_t number(const Node& node) const {
    return node[0] + grid_.shape[0] * (node[1] + grid_.shape[1] * node[2]);
  }
  Node node(std::int64_t number) const {
    return {number % grid_.shape[0], number / grid_.shape[0] % grid_.shape[1],
            number / plane_size()};
  }
  Vec3 position(const Node& node) const {
    return {grid_.coordinate(0, node[0]), grid_.coordinate(1, node[1]),
            grid_.coordinate(2, node[2])};
  }

  /// Collective. Fetches the rows of any lines, from a table with a row per node of this rank.
  Vectors fetch_lines(Vectors table, const std::vector<std::int64_t>& wanted) const {
    const int columns = table.columns;
    table.columns = static_cast<int>(columns * grid_.shape[0]);
    table = RowFetch(comm_, table.rows(), wanted).fetch(table);
    table.columns = columns;
    return table;
  }

  /// Collective. Moves such a table so that each rank has an even share of whole z planes.
  Vectors in_whole_planes(Vectors table) const {
    if (table.columns == 0) return table;
    const auto line_of = [&](int rank) {
      return even_split(grid_.shape[2], size_of(comm_), rank) * grid_.shape[1];
    };
    std::vector<std::int64_t> wanted(line_of(rank_ + 1) - line_of(rank_));
    std::iota(wanted.begin(), wanted.end(), line_of(rank_));
    return fetch_lines(std::move(table), wanted);
  }

 private:
  MPI_Comm comm_;
  VolumeGrid grid_;
  int rank_;
  std::vector<std::int64_t> lines_;
};

inline double cell_size(const VolumeGrid& grid) {
  return std::cbrt(grid.spacing[0] * grid.spacing[1] * grid.spacing[2]);
}

/// A point's coordinates in units of the cells, from the grid's origin.
inline Vec3 in_cells(const VolumeGrid& grid, Vec3 x) {
  for (int a = 0; a < 3; ++a) x[a] = (x[a] - grid.origin[a]) / grid.spacing[a];
  return x;
}

}  // namespace samplet::detail
