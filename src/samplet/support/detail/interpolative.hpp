#pragma once

#include <optional>
#include <vector>

namespace samplet::detail {

/// An interpolative decomposition: each row of a matrix as a combination of a few of them.
struct Interpolative {
  std::vector<int> kept;
  /// This has a row per kept row, and a column per row of the matrix, padded with zeros.
  std::vector<double> coefficients;
};

/// Keeps rows until no other is further than `threshold` from their span. The result is empty if
/// that takes more than `most_kept`. The width must be a multiple of 16, and `a` is overwritten.
///
/// This is a QR factorisation with pivoting that stops early, which LAPACK only has from 3.12 on.
std::optional<Interpolative> interpolate_rows(int rows, int width, double* a, double threshold,
                                              int most_kept);

}  // namespace samplet::detail
