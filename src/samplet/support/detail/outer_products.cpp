#include "samplet/support/detail/outer_products.hpp"

#include <algorithm>

#include "samplet/support/detail/row_tiles.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/outer_products.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Tag>;
constexpr int lanes = hn::MaxLanes(Tag());

/// Adds to at most `columns` numbers, which are a multiple of `lane_multiple`.
template <class Lanes>
HWY_INLINE void add_vector(Lanes tag, hn::Vec<Lanes> sum, double* place, int columns) {
  if constexpr (hn::MaxLanes(Lanes()) > lane_multiple) {
    if (columns < lanes) {
      const hn::Half<Lanes> half;
      return hn::StoreU(hn::Add(hn::LowerHalf(half, sum), hn::LoadU(half, place)), half, place);
    }
  }
  hn::StoreU(hn::Add(sum, hn::LoadU(tag, place)), tag, place);
}

/// Sums the outer products for `Rows` rows of `Width` SIMD vectors in registers.
template <int Width>
struct ByRows {
  /// As many rows as leave registers for the operands. AVX-512 has twice as many as AVX2.
  static constexpr int most_rows = lanes == 8 ? (Width == 3 ? 8 : 12) : 12 / Width;

  template <int Rows>
  struct Tile {
    Vector sums[Rows][Width];

    HWY_INLINE void clear() {
#pragma GCC unroll 24
      for (int k = 0; k < Rows * Width; ++k) sums[k / Width][k % Width] = hn::Zero(Tag());
    }

    HWY_INLINE void add(const double* left, const double* right) {
      Vector loaded[Width];
#pragma GCC unroll 3
      for (int j = 0; j < Width; ++j) loaded[j] = hn::LoadU(Tag(), right + j * lanes);
#pragma GCC unroll 12
      for (int i = 0; i < Rows; ++i) {
        const Vector factor = hn::Set(Tag(), left[i]);
#pragma GCC unroll 3
        for (int j = 0; j < Width; ++j) sums[i][j] = hn::MulAdd(factor, loaded[j], sums[i][j]);
      }
    }

    HWY_INLINE void add_to(double* c, std::ptrdiff_t stride, int columns) const {
#pragma GCC unroll 24
      for (int k = 0; k < Rows * Width; ++k) {
        const int i = k / Width;
        const int j = k % Width;
        add_vector(Tag(), sums[i][j], c + i * stride + j * lanes,
                   j == Width - 1 ? columns - j * lanes : lanes);
      }
    }
  };
};

#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
/// Serves up to eight columns, or ten as in the blocks of the plane. One vector along a row would
/// wait for its loads, so each load brings two rows' factors. The last two of ten columns would
/// leave most of a vector empty, so their vectors run along the column.
template <bool HasTen>
struct ByPairsOfRows {
  static constexpr int most_rows = 12;

  template <int Rows>
  struct Tile {
    static constexpr int pairs = (Rows + 1) / 2;
    static constexpr int parts = (Rows + lanes - 1) / lanes;
    /// `same` has the entries whose row and column are both even or both odd.
    Vector same[pairs], crossed[pairs], ninth[parts], tenth[parts];

    HWY_INLINE void clear() {
#pragma GCC unroll 6
      for (int i = 0; i < pairs; ++i) same[i] = crossed[i] = hn::Zero(Tag());
#pragma GCC unroll 2
      for (int i = 0; i < parts; ++i) ninth[i] = tenth[i] = hn::Zero(Tag());
    }

    HWY_INLINE void add(const double* left, const double* right) {
      const Vector straight = hn::LoadU(Tag(), right);
      const Vector swapped = hn::Shuffle01(straight);
#pragma GCC unroll 6
      for (int i = 0; i < pairs; ++i) {
        const Vector factors = hn::LoadDup128(Tag(), left + 2 * i);
        same[i] = hn::MulAdd(factors, straight, same[i]);
        crossed[i] = hn::MulAdd(factors, swapped, crossed[i]);
      }
      if constexpr (HasTen) {
#pragma GCC unroll 2
        for (int i = 0; i < parts; ++i) {
          const Vector rows = Rows - i * lanes <= 2 ? hn::LoadDup128(Tag(), left + i * lanes)
                                                    : hn::LoadU(Tag(), left + i * lanes);
          ninth[i] = hn::MulAdd(hn::Set(Tag(), right[8]), rows, ninth[i]);
          tenth[i] = hn::MulAdd(hn::Set(Tag(), right[9]), rows, tenth[i]);
        }
      }
    }

    HWY_INLINE void add_to(double* c, std::ptrdiff_t stride, int columns) const {
#pragma GCC unroll 12
      for (int i = 0; i < Rows; ++i) {
        const Vector row = i % 2 == 0 ? hn::InterleaveLower(Tag(), same[i / 2], crossed[i / 2])
                                      : hn::InterleaveUpper(Tag(), crossed[i / 2], same[i / 2]);
        add_vector(Tag(), row, c + i * stride, HasTen ? lanes : columns);
      }
      if constexpr (HasTen) {
        HWY_ALIGN double by_parity[2][parts * lanes];
#pragma GCC unroll 2
        for (int i = 0; i < parts; ++i) {
          hn::Store(hn::InterleaveLower(Tag(), ninth[i], tenth[i]), Tag(),
                    &by_parity[0][i * lanes]);
          hn::Store(hn::InterleaveUpper(Tag(), ninth[i], tenth[i]), Tag(),
                    &by_parity[1][i * lanes]);
        }
        const hn::CappedTag<double, 2> two;
#pragma GCC unroll 12
        for (int i = 0; i < Rows; ++i)
          add_vector(two, hn::Load(two, &by_parity[i % 2][i - i % 2]), c + i * stride + 8, 2);
      }
    }
  };
};
#endif

struct OuterSum {
  const double* const* left;
  const double* const* right;
  int count;
  double* c;
  int stride;
  /// The tiles share the prefetching: each takes the next two cache lines of every vector.
  mutable std::ptrdiff_t prefetched = 0;
};

/// Covers some columns of C with tiles.
template <class Method>
struct Panel {
  const OuterSum& sum;
  std::ptrdiff_t column;

  HWY_INLINE void cover(int m) const { cover_rows<Method::most_rows>(m, *this); }

  template <int Rows>
  HWY_NOINLINE void run(std::ptrdiff_t row) const {
    typename Method::template Tile<Rows> tile;
    tile.clear();
    const auto [left, right, count, all, stride, part] = sum;
    const std::ptrdiff_t first = column;
    double* c = all + row * stride + first;
    for (int i = 0; i < Rows; ++i) __builtin_prefetch(c + i * stride + 4, 1);
    if (part < stride) {
      sum.prefetched += 16;
      for (std::ptrdiff_t p = 0; p < count; ++p) {
        prefetch_two_lines(left[p + prefetch_distance] + part);
        prefetch_two_lines(right[p + prefetch_distance] + part);
        tile.add(opaque(left[p] + row), opaque(right[p] + first));
      }
    } else {
      for (std::ptrdiff_t p = 0; p < count; ++p)
        tile.add(opaque(left[p] + row), opaque(right[p] + first));
    }
    tile.add_to(c, stride, stride - static_cast<int>(first));
  }
};

}  // namespace

void outer_product_tiles(int m, int n, const double* const* left, const double* const* right,
                         int count, double* c) {
  const OuterSum sum{left, right, count, c, padded(n)};
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
  if (n <= 8) return Panel<ByPairsOfRows<false>>{sum, 0}.cover(m);
  if (n <= 10) return Panel<ByPairsOfRows<true>>{sum, 0}.cover(m);
#endif
  for (int column = 0; column < n;) {
    const int vectors = (n - column + lanes - 1) / lanes;
    const int width = vectors == 4 ? 2 : std::min(vectors, 3);
    if (width == 3) Panel<ByRows<3>>{sum, column}.cover(m);
    if (width == 2) Panel<ByRows<2>>{sum, column}.cover(m);
    if (width == 1) Panel<ByRows<1>>{sum, column}.cover(m);
    column += width * lanes;
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(outer_product_tiles);

void add_outer_products(int m, int n, const double* const* left, const double* const* right,
                        int count, double* c) {
  HWY_DYNAMIC_DISPATCH(outer_product_tiles)(m, n, left, right, count, c);
}

}  // namespace samplet::detail
#endif
