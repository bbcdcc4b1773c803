#include "samplet/support/detail/small_cholesky.hpp"

#include <cblas.h>

#include <algorithm>
#include <cmath>

#include "samplet/support/detail/small_gemm.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/small_cholesky.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// A panel has as many rows as substitution can keep in registers.
constexpr int panel = 8;
/// Several panels are updated in one product, which reads the earlier rows only once for them all.
constexpr int panels_at_once = cholesky_rows / panel;
/// From this many earlier rows on, they no longer fit the cache, and BLAS repays its copies.
/// Processors with AVX-512 have larger caches, and BLAS often fails to use their wide vectors.
constexpr int deep_update = hn::MaxLanes(hn::ScalableTag<double>()) >= 8 ? 640 : 192;

/// A lower triangle with the reciprocals of its diagonal.
struct Triangle {
  double entries[panel][panel];
};

template <bool Full, class Tag>
HWY_INLINE int substitute_columns(Tag tag, const Triangle& t, int height, int column, int width,
                                  MatrixView b) {
  constexpr int lanes = hn::MaxLanes(Tag());
  for (; column + lanes <= width; column += lanes) {
    hn::Vec<Tag> x[panel];
#pragma GCC unroll 8
    for (int i = 0; i < panel; ++i) {
      if (!Full && i >= height) break;
      auto sum = hn::LoadU(tag, b.row(i) + column);
#pragma GCC unroll 8
      for (int p = 0; p < i; ++p) sum = hn::NegMulAdd(hn::Set(tag, t.entries[i][p]), x[p], sum);
      x[i] = hn::Mul(sum, hn::Set(tag, t.entries[i][i]));
      hn::StoreU(x[i], tag, b.row(i) + column);
    }
  }
  return column;
}

/// Overwrites `height` rows with the solution of the triangular system.
void substitute(const Triangle& t, int height, int width, MatrixView b) {
  const hn::CappedTag<double, 8> wide;
  const hn::CappedTag<double, lane_multiple> narrow;
  const int column = height == panel ? substitute_columns<true>(wide, t, height, 0, width, b)
                                     : substitute_columns<false>(wide, t, height, 0, width, b);
  substitute_columns<false>(narrow, t, height, column, width, b);
}

bool factorise_diagonal(int height, MatrixView a, Triangle& t) {
  for (int j = 0; j < height; ++j) {
    for (int i = j; i < height; ++i) t.entries[i][j] = a.row(j)[i];
  }
  for (int j = 0; j < height; ++j) {
    if (!(t.entries[j][j] > 0)) return false;
    const double reciprocal = t.entries[j][j] = 1 / std::sqrt(t.entries[j][j]);
    for (int i = j + 1; i < height; ++i) {
      const double factor = t.entries[i][j] *= reciprocal;
      for (int p = j + 1; p <= i; ++p) t.entries[i][p] -= factor * t.entries[p][j];
    }
  }
  return true;
}

/// Subtracts what the solved rows [first, row) of b contribute to its rows [row, row + height).
void eliminate(MatrixView r, int first, int row, int height, int width, MatrixView b) {
  if (row == first) return;
  if (row - first >= deep_update && height > panel) {
    return cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, height, width, row - first, -1,
                       r.row(first) + row, static_cast<int>(r.stride), b.row(first),
                       static_cast<int>(b.stride), 1, b.row(row), static_cast<int>(b.stride));
  }
  small_gemm(height, width, row - first, transposed(r.row(first) + row, r.stride), b.row(first),
             b.stride, b.row(row), b.stride, Update::subtract);
}

}  // namespace

bool cholesky_by_panels(int n, int width, MatrixView a) {
  Triangle t{};
  for (int outer = 0; outer < n; outer += panels_at_once * panel) {
    const int end = std::min(n, outer + panels_at_once * panel);
    eliminate(a, 0, outer, end - outer, width - outer, a.from(0, outer));
    for (int row = outer; row < end; row += panel) {
      const int height = std::min(panel, end - row);
      eliminate(a, outer, row, height, width - row, a.from(0, row));
      if (!factorise_diagonal(height, a.from(row, row), t)) return false;
      substitute(t, height, width - row, a.from(row, row));
    }
  }
  return true;
}

void forward_by_panels(int n, MatrixView r, int width, MatrixView b) {
  Triangle t{};
  for (int outer = 0; outer < n; outer += panels_at_once * panel) {
    const int end = std::min(n, outer + panels_at_once * panel);
    eliminate(r, 0, outer, end - outer, width, b);
    for (int row = outer; row < end; row += panel) {
      const int height = std::min(panel, end - row);
      eliminate(r, outer, row, height, width, b);
      for (int i = 0; i < height; ++i) {
        for (int p = 0; p < i; ++p) t.entries[i][p] = r.row(row + p)[row + i];
        t.entries[i][i] = 1 / r.row(row + i)[row + i];
      }
      substitute(t, height, width, b.from(row, 0));
    }
  }
}

// Taking the rows from the last to the first makes the triangle a lower one.
void backward_by_panels(int n, MatrixView r, int width, MatrixView b) {
  Triangle t{};
  for (int end = n; end > 0; end -= panel) {
    const int height = std::min(panel, end);
    small_gemm(height, width, n - end, by_rows(r.row(end - height) + end, r.stride), b.row(end),
               b.stride, b.row(end - height), b.stride, Update::subtract);
    for (int i = 0; i < height; ++i) {
      const double* row = r.row(end - 1 - i) + end - 1;
      for (int p = 0; p < i; ++p) t.entries[i][p] = row[-p];
      t.entries[i][i] = 1 / row[-i];
    }
    substitute(t, height, width, {b.row(end - 1), -b.stride});
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(cholesky_by_panels);
HWY_EXPORT(forward_by_panels);
HWY_EXPORT(backward_by_panels);

bool small_cholesky(int n, int width, MatrixView a) {
  return HWY_DYNAMIC_DISPATCH(cholesky_by_panels)(n, width, a);
}

void solve_upper(int n, MatrixView r, int width, MatrixView b) {
  HWY_DYNAMIC_DISPATCH(backward_by_panels)(n, r, width, b);
}

void solve_upper_transposed(int n, MatrixView r, int width, MatrixView b) {
  HWY_DYNAMIC_DISPATCH(forward_by_panels)(n, r, width, b);
}

}  // namespace samplet::detail
#endif
