#pragma once

// These dense products are too small to repay the overhead of a BLAS call. They use the SIMD
// instructions that are found at run time.

#include <cstddef>

namespace samplet::detail {

/// An AVX2 vector holds four doubles, so widths that are multiples of this run at full speed.
inline constexpr int lane_multiple = 4;
inline int padded(int count) { return (count + lane_multiple - 1) / lane_multiple * lane_multiple; }

/// A matrix with any strides, so that a transpose costs nothing.
struct Strided {
  const double* data;
  std::ptrdiff_t row_stride;
  std::ptrdiff_t column_stride;
};

inline Strided by_rows(const double* data, std::ptrdiff_t stride) { return {data, stride, 1}; }
inline Strided transposed(const double* data, std::ptrdiff_t stride) { return {data, 1, stride}; }

enum class Update { overwrite, add, subtract };

/// C = A B, C += A B or C -= A B, with A m by k, and B and C stored by rows of n entries.
void small_gemm(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
                std::ptrdiff_t c_stride, Update update = Update::overwrite);

}  // namespace samplet::detail
