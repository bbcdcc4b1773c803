#pragma once

// Solves with the first `count` rows of a diagonal block L of the factor, whose columns lie
// `stride` apart. X has `count` rows of `width` numbers, which is a multiple of `lane_multiple`.

#include <array>

#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail::incomplete {

/// Overwrites row r of X with -(X(r) + the sum of weights[k * step] X(k) for k in [first, last)) /
/// pivot.
inline void substitute_row(int r, int first, int last, const double* weights, std::ptrdiff_t step,
                           double* x, std::ptrdiff_t width) {
  const double factor = -1 / weights[r * step];
  for (double* part = x; part < x + width; part += lane_multiple) {
    std::array<double, lane_multiple> sum{};
    for (int c = 0; c < lane_multiple; ++c) sum[c] = part[r * width + c];
    for (int k = first; k < last; ++k) {
#pragma omp simd
      for (int c = 0; c < lane_multiple; ++c) sum[c] += weights[k * step] * part[k * width + c];
    }
    for (int c = 0; c < lane_multiple; ++c) part[r * width + c] = factor * sum[c];
  }
}

/// X = -inv(L) X
inline void substitute_forward(int count, const double* l, int stride, double* x, int width) {
  for (int r = 0; r < count; ++r) substitute_row(r, 0, r, l + r, stride, x, width);
}

/// X = -inv(L') X
inline void substitute_backward(int count, const double* l, int stride, double* x, int width) {
  for (int r = count - 1; r >= 0; --r) substitute_row(r, r + 1, count, l + r * stride, 1, x, width);
}

}  // namespace samplet::detail::incomplete
