#include "samplet/support/detail/small_gemm.hpp"

#include <algorithm>
#include <type_traits>

#include "samplet/support/detail/row_tiles.hpp"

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
};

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

}  // namespace

void gemm_tiles(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
                std::ptrdiff_t c_stride, Update update) {
  const Gemm gemm{k, a, b, b_stride, c, c_stride, update};
  int column = gemm_columns<Wide>(m, n, 0, gemm);
  if constexpr (!std::is_same_v<Wide, Narrow>) column = gemm_columns<Narrow>(m, n, column, gemm);
  if (column < n) gemm_columns<Single>(m, n, column, gemm);
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(gemm_tiles);

void small_gemm(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
                std::ptrdiff_t c_stride, Update update) {
  HWY_DYNAMIC_DISPATCH(gemm_tiles)(m, n, k, a, b, b_stride, c, c_stride, update);
}

}  // namespace samplet::detail
#endif
