#pragma once

// Cholesky factors of up to a few thousand rows, for one thread. At about a hundred rows they take
// a fraction of LAPACK's time. Matrices are stored by rows, and their widths must be multiples of
// `lane_multiple`.

#include <cstddef>

namespace samplet::detail {

struct MatrixView {
  double* data;
  std::ptrdiff_t stride;

  double* row(std::ptrdiff_t i) const { return data + i * stride; }
  MatrixView from(std::ptrdiff_t i, std::ptrdiff_t j) const { return {row(i) + j, stride}; }
};

/// The factorisation takes this many rows at a time, and touches their whole diagonal block.
inline constexpr int cholesky_rows = 48;

/// Overwrites the n rows of [G | B] with [R | inv(R') B], where G = R'R and R is upper triangular.
/// Entries below the diagonal are ignored, and are undefined afterwards. Returns false unless G is
/// positive definite.
[[nodiscard]] bool small_cholesky(int n, int width, MatrixView a);

/// Overwrites B with inv(R) B.
void solve_upper(int n, MatrixView r, int width, MatrixView b);
/// Overwrites B with inv(R') B.
void solve_upper_transposed(int n, MatrixView r, int width, MatrixView b);

}  // namespace samplet::detail
