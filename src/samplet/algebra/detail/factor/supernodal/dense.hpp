#pragma once

// These are the dense operations on a front. They use the BLAS if one rank holds the front, and
// else ScaLAPACK, collectively. Only the lower triangle of a triangular or symmetric block is used.
// Nothing here allocates or throws, so one checkpoint covers a series of calls.

#include <array>
#include <cstdint>

#include "samplet/algebra/detail/factor/supernodal/grid.hpp"

namespace samplet::detail {

/// A view of part of a column-major, block-cyclic matrix.
struct Block {
  double* data;
  int rows;
  int columns;
  int first_row = 1;  ///< counted from 1
  int first_column = 1;
  bool shared;
  std::array<int, 9> descriptor;

  /// Views a whole matrix, whose local part is at `local`.
  Block(double* local, int row_count, int column_count, int stride, const Grid& grid = {})
      : data(local),
        rows(row_count),
        columns(column_count),
        shared(grid.shared()),
        descriptor{1, grid.context, rows, columns, Cycle::block, Cycle::block, 0, 0, stride} {}

  Block part(int row, int column, int row_count, int column_count) const {
    Block view = *this;
    view.first_row += row;
    view.first_column += column;
    view.rows = row_count;
    view.columns = column_count;
    return view;
  }
  int stride() const { return descriptor.back(); }
  /// Returns the first entry. It is valid only for a block that is not shared.
  double* start() const { return data + std::int64_t{first_column - 1} * stride() + first_row - 1; }
};

enum class Transpose : bool { no, yes };

/// Factorises a = l l' in place. Returns false if a is not positive definite.
bool cholesky(const Block& a);
/// b = b inv(l), or b inv(l').
void divide_from_right(const Block& b, const Block& l, Transpose transpose);
/// c -= a a'
void subtract_square(const Block& c, const Block& a);
/// c -= a b, with either factor transposed.
void subtract_product(const Block& c, const Block& a, Transpose of_a, const Block& b,
                      Transpose of_b);

/// One step of the Takahashi recursion, in place: from the factor's columns [l11; l21] and the
/// inverse's later block z22 to the inverse's columns [z11; z21]. `scratch` has the shape of l21,
/// and `strip` that of l11 with at most `strip_width` columns.
void invert_panel(const Block& l11, const Block& l21, const Block& z22, const Block& scratch,
                  const Block& strip);
/// A strip is as wide as the panels that `pilaenv_` in grid.cpp gives the PBLAS.
inline constexpr int strip_width = 2 * Cycle::block;

}  // namespace samplet::detail
