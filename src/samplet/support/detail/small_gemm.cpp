#include "samplet/support/detail/small_gemm.hpp"

#include <algorithm>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/small_gemm.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Wide = hn::CappedTag<double, 8>;
using Narrow = hn::CappedTag<double, lane_multiple>;
using Single = hn::CappedTag<double, 1>;

/// A tile of C that stays in registers. It has `Rows` rows of `Width` SIMD vectors.
template <class Tag, int Rows, int Width>
struct Tile {
  static constexpr int lanes = hn::MaxLanes(Tag());
  hn::Vec<Tag> sums[Rows][Width];

  HWY_INLINE void clear() {
    for (auto& row : sums) {
      for (auto& sum : row) sum = hn::Zero(Tag());
    }
  }

  HWY_INLINE void add_outer_product(const double* left, std::ptrdiff_t left_step,
                                    const double* right) {
    hn::Vec<Tag> loaded[Width];
#pragma GCC unroll 4
    for (int j = 0; j < Width; ++j) loaded[j] = hn::LoadU(Tag(), right + j * lanes);
#pragma GCC unroll 12
    for (int i = 0; i < Rows; ++i) {
      const auto factor = hn::Set(Tag(), left[i * left_step]);
#pragma GCC unroll 4
      for (int j = 0; j < Width; ++j) sums[i][j] = hn::MulAdd(factor, loaded[j], sums[i][j]);
    }
  }

  HWY_INLINE void store(double* c, std::ptrdiff_t stride, Update update) const {
    const auto sign = hn::Set(Tag(), update == Update::subtract ? -1 : 1);
#pragma GCC unroll 12
    for (int i = 0; i < Rows; ++i) {
#pragma GCC unroll 4
      for (int j = 0; j < Width; ++j) {
        double* place = c + i * stride + j * lanes;
        const auto old = update == Update::overwrite ? hn::Zero(Tag()) : hn::LoadU(Tag(), place);
        hn::StoreU(hn::MulAdd(sign, sums[i][j], old), Tag(), place);
      }
    }
  }

  /// Adds to at most `columns` columns, which are a multiple of `lane_multiple`.
  HWY_INLINE void add_to(double* c, std::ptrdiff_t stride, int columns) const {
#pragma GCC unroll 12
    for (int i = 0; i < Rows; ++i) {
#pragma GCC unroll 4
      for (int j = 0; j < Width; ++j) {
        double* place = c + i * stride + j * lanes;
        if constexpr (lanes > lane_multiple) {
          if (j == Width - 1 && columns < Width * lanes) {
            const hn::Half<Tag> half;
            hn::StoreU(hn::Add(hn::LowerHalf(half, sums[i][j]), hn::LoadU(half, place)), half,
                       place);
            continue;
          }
        }
        hn::StoreU(hn::Add(sums[i][j], hn::LoadU(Tag(), place)), Tag(), place);
      }
    }
  }
};

/// `cover_rows` covers m rows with tiles of nearly equal height, at most `Rows`. It calls
/// Work::run<height>(first row) for each, and this function selects that height at run time.
template <int Rows, class Work>
HWY_INLINE void run_tile(int height, int row, const Work& work) {
  if constexpr (Rows > 1) {
    if (height < Rows) return run_tile<Rows - 1>(height, row, work);
  }
  work.template run<Rows>(row);
}

template <int Rows, class Work>
HWY_INLINE void cover_rows(int m, const Work& work) {
  int row = 0;
  for (; m - row > 2 * Rows; row += Rows) work.template run<Rows>(row);
  while (row < m) {
    const int height = m - row > Rows ? (m - row + 1) / 2 : m - row;
    run_tile<Rows>(height, row, work);
    row += height;
  }
}

/// Twelve accumulators hide the latency of fused multiply-adds, and leave four of AVX2's sixteen
/// registers for the operands.
template <int Width>
constexpr int tile_rows = Width == 3 ? 4 : 6;

/// AVX-512 has twice the registers, so its tiles can be higher. So can those of a single vector.
template <int Width>
constexpr int gemm_rows = Width == 1 || hn::MaxLanes(Wide()) == 8 ? 8 : tile_rows<Width>;

struct Gemm {
  int k;
  Strided a;
  const double* b;
  std::ptrdiff_t b_stride;
  double* c;
  std::ptrdiff_t c_stride;
  Update update;
};

template <class Tag, int Width>
struct GemmPanel {
  const Gemm& gemm;
  int column;

  template <int Rows>
  HWY_NOINLINE void run(int row) const {
    Tile<Tag, Rows, Width> tile;
    tile.clear();
    const Strided a = gemm.a;
    const double* left = a.data + row * a.row_stride;
    const double* right = gemm.b + column;
    for (int p = 0; p < gemm.k; ++p, left += a.column_stride, right += gemm.b_stride) {
      tile.add_outer_product(left, a.row_stride, right);
    }
    tile.store(gemm.c + row * gemm.c_stride + column, gemm.c_stride, gemm.update);
  }
};

/// Computes the columns from `column` on that fill whole vectors, and returns the first one left.
/// Four vectors are split 2 + 2, because a panel of one has too few accumulators.
template <class Tag>
int gemm_columns(int m, int n, int column, const Gemm& gemm) {
  constexpr int lanes = hn::MaxLanes(Tag());
  for (int vectors = (n - column) / lanes; vectors > 0;) {
    const int width = vectors == 4 ? 2 : std::min(vectors, 3);
    if (width == 3) cover_rows<gemm_rows<3>>(m, GemmPanel<Tag, 3>{gemm, column});
    if (width == 2) cover_rows<gemm_rows<2>>(m, GemmPanel<Tag, 2>{gemm, column});
    if (width == 1) cover_rows<gemm_rows<1>>(m, GemmPanel<Tag, 1>{gemm, column});
    column += width * lanes;
    vectors -= width;
  }
  return column;
}

struct OuterSum {
  const double* const* left;
  const double* const* right;
  int count;
  double* c;
  int n;
  /// The tiles share the prefetching: each takes the next cache line of every vector.
  mutable std::ptrdiff_t prefetched = 0;
};

template <int Width>
struct OuterSumPanel {
  const OuterSum& sum;
  int column;

  template <int Rows>
  HWY_NOINLINE void run(int row) const {
    Tile<Wide, Rows, Width> tile;
    tile.clear();
    const std::ptrdiff_t first_row = row;
    const std::ptrdiff_t first_column = column;
    for (int i = 0; i < Rows; ++i) __builtin_prefetch(sum.c + (row + i) * sum.n + column + 4, 1);
    if (const std::ptrdiff_t part = sum.prefetched; part < sum.n) {
      sum.prefetched += 8;
#pragma GCC unroll 2
      for (std::ptrdiff_t p = 0; p < sum.count; ++p) {
        __builtin_prefetch(sum.left[p + prefetch_distance] + part);
        __builtin_prefetch(sum.right[p + prefetch_distance] + part);
        tile.add_outer_product(sum.left[p] + first_row, 1, sum.right[p] + first_column);
      }
    } else {
#pragma GCC unroll 2
      for (std::ptrdiff_t p = 0; p < sum.count; ++p)
        tile.add_outer_product(sum.left[p] + first_row, 1, sum.right[p] + first_column);
    }
    tile.add_to(sum.c + row * sum.n + column, sum.n, sum.n - column);
  }
};

/// As many rows as leave registers for the operands. AVX-512 has twice as many.
template <int Width>
constexpr int outer_rows = hn::MaxLanes(Wide()) == 8 ? (Width == 3 ? 8 : 12)
                           : Width == 1              ? 12
                                                     : tile_rows<Width>;

}  // namespace

void gemm_tiles(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
                std::ptrdiff_t c_stride, Update update) {
  const Gemm gemm{k, a, b, b_stride, c, c_stride, update};
  int column = gemm_columns<Wide>(m, n, 0, gemm);
  if constexpr (!std::is_same_v<Wide, Narrow>) column = gemm_columns<Narrow>(m, n, column, gemm);
  if (column < n) gemm_columns<Single>(m, n, column, gemm);
}

void outer_product_tiles(int m, int n, const double* const* left, const double* const* right,
                         int count, double* c) {
  constexpr int lanes = hn::MaxLanes(Wide());
  const OuterSum sum{left, right, count, c, n};
  for (int column = 0; column < n;) {
    const int vectors = (n - column + lanes - 1) / lanes;
    const int width = vectors == 4 ? 2 : std::min(vectors, 3);
    if (width == 3) cover_rows<outer_rows<3>>(m, OuterSumPanel<3>{sum, column});
    if (width == 2) cover_rows<outer_rows<2>>(m, OuterSumPanel<2>{sum, column});
    if (width == 1) cover_rows<outer_rows<1>>(m, OuterSumPanel<1>{sum, column});
    column += width * lanes;
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(gemm_tiles);
HWY_EXPORT(outer_product_tiles);

void small_gemm(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
                std::ptrdiff_t c_stride, Update update) {
  HWY_DYNAMIC_DISPATCH(gemm_tiles)(m, n, k, a, b, b_stride, c, c_stride, update);
}

void add_outer_products(int m, int n, const double* const* left, const double* const* right,
                        int count, double* c) {
  HWY_DYNAMIC_DISPATCH(outer_product_tiles)(m, n, left, right, count, c);
}

}  // namespace samplet::detail
#endif
