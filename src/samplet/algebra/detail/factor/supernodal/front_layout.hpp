#pragma once

#include "samplet/algebra/detail/factor/assembly_tree.hpp"
#include "samplet/algebra/detail/factor/limits.hpp"
#include "samplet/algebra/detail/factor/supernodal/dense.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

/// A front's rows or columns on one process. The pivots and the border are each distributed
/// block-cyclically from their start, and the process numbers its pivots first. A "place" is an
/// index in the whole front.
struct FrontAxis {
  Cycle cycle;
  int all_pivots;
  int pivots;
  int border;

  FrontAxis(const Front& front, Cycle of)
      : cycle(of),
        all_pivots(front.pivots),
        pivots(of.before(front.pivots)),
        border(of.before(front.border)) {}

  int size() const { return pivots + border; }
  int owner(int place) const {
    return cycle.owner(place < all_pivots ? place : place - all_pivots);
  }
  /// Counts the earlier places that this process holds. For one of its own, that is the local
  /// index.
  int before(int place) const {
    return place < all_pivots ? cycle.before(place) : pivots + cycle.before(place - all_pivots);
  }
  int place(int local) const {
    return local < pivots ? cycle.global(local) : all_pivots + cycle.global(local - pivots);
  }
};

/// Pads a column to whole cache lines of 8 doubles. Multiples of 256 doubles are avoided, because
/// such columns would compete for the same few cache sets.
inline int padded_stride(int rows) {
  const int stride = (rows + 7) / 8 * 8;
  return stride % 256 == 0 ? stride + 8 : stride;
}

/// One process' part of a front's lower triangle, in two column-major arrays. The panel has the
/// pivots' columns. The corner has the border's rows and columns: it is the update matrix in the
/// factorisation, and a block of the inverse in the inversion.
struct FrontLayout {
  Front front;
  Grid grid;
  FrontAxis rows;
  FrontAxis columns;
  int panel_stride;
  int corner_stride;
  double* panel = nullptr;
  double* corner = nullptr;

  FrontLayout(const Front& shape, const Grid& on)
      : front(shape),
        grid(on),
        rows(shape, on.rows),
        columns(shape, on.columns),
        panel_stride(padded_stride(rows.size())),
        corner_stride(padded_stride(rows.border)) {}

  std::int64_t panel_size() const { return std::int64_t{panel_stride} * columns.pivots; }
  std::int64_t corner_size() const { return std::int64_t{corner_stride} * columns.border; }
  /// Throws ResourceError if this is too large a part of a shared front for ScaLAPACK.
  void require_addressable() const {
    if (!grid.shared() ||
        fits_scalapack(static_cast<double>(std::max(panel_size(), corner_size()))))
      return;
    throw ResourceError("a front of " + std::to_string(front.size()) +
                        " rows would give one rank over 2^31 entries, which is more than "
                        "ScaLAPACK can address; use more ranks, with fewer threads each");
  }
  /// This process' fraction of the front's work.
  double share() const { return 1.0 / (grid.rows.processes * grid.columns.processes); }

  /// Returns the entry with these local indices.
  double* at(int row, std::int64_t column) const {
    return column < columns.pivots
               ? panel + column * panel_stride + row
               : corner + (column - columns.pivots) * corner_stride + (row - rows.pivots);
  }

  Block pivot_block() const { return {panel, front.pivots, front.pivots, panel_stride, grid}; }
  Block border_block() const {
    return {panel + rows.pivots, front.border, front.pivots, panel_stride, grid};
  }
  Block corner_block() const { return {corner, front.border, front.border, corner_stride, grid}; }
};

}  // namespace samplet::detail
