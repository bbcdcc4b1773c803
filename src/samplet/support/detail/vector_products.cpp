#include "samplet/support/detail/vector_products.hpp"

#include <algorithm>

#include "samplet/support/detail/row_tiles.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/vector_products.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, 8>;
constexpr int lanes = hn::MaxLanes(Tag());

struct VectorProducts {
  const double* const* x;
  const double* b;
  int m;
  int n;
  double* const* y;
  int count;
  /// The tiles share the prefetching: each takes the next two cache lines of every vector.
  mutable std::ptrdiff_t prefetched = 0;
};

/// Covers `Width` vectors of B's columns, and half of an AVX-512 vector if `HasHalf`.
template <int Width, bool HasHalf>
struct Panel {
  static constexpr int vectors = Width + (HasHalf ? 1 : 0);
  /// A tile takes three quarters of the registers, of which AVX-512 has twice as many as AVX2.
  static constexpr int most_rows = std::min(12, (lanes == 8 ? 24 : 12) / vectors);

  const VectorProducts& work;
  std::ptrdiff_t column;

  HWY_INLINE void cover() const { cover_rows<most_rows>(work.m, *this); }

  /// A tile of B stays in registers while all vectors pass.
  template <int Rows>
  HWY_NOINLINE void run(std::ptrdiff_t row) const {
    const auto [xs, b, m, n, ys, count, part] = work;
    const std::ptrdiff_t first = column;
    hn::Vec<Tag> tile[Rows][vectors];
#pragma GCC unroll 24
    for (int k = 0; k < Rows * vectors; ++k) {
      const int j = k % vectors;
      tile[k / vectors][j] = load(j, b + (row + k / vectors) * n + first + j * lanes);
    }
    if (part >= std::max(m, n)) {
      for (std::ptrdiff_t p = 0; p < count; ++p) add_product(tile, xs[p] + row, ys[p] + first);
      return;
    }
    work.prefetched += 16;
    for (std::ptrdiff_t p = 0; p < count; ++p) {
      prefetch_two_lines(xs[p + prefetch_distance] + part);
      prefetch_two_lines(ys[p + prefetch_distance] + part);
      add_product(tile, xs[p] + row, ys[p] + first);
    }
  }

  static HWY_INLINE hn::Vec<Tag> load([[maybe_unused]] int j, const double* place) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
    if (j == Width) return hn::ZeroExtendVector(Tag(), hn::LoadU(hn::Half<Tag>(), place));
#endif
    return hn::LoadU(Tag(), place);
  }

  static HWY_INLINE void store([[maybe_unused]] int j, hn::Vec<Tag> sum, double* place) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
    if (j == Width) return hn::StoreU(hn::LowerHalf(hn::Half<Tag>(), sum), hn::Half<Tag>(), place);
#endif
    hn::StoreU(sum, Tag(), place);
  }

  template <int Rows>
  static HWY_INLINE void add_product(const hn::Vec<Tag> (&tile)[Rows][vectors], const double* x,
                                     double* y) {
    // Second sums halve the chains of dependent steps where there are few vectors.
    constexpr int chains = Rows > 4 && vectors <= (lanes == 8 ? 2 : 1) ? 2 : 1;
    x = opaque(x);
    y = opaque(y);
    hn::Vec<Tag> sums[chains][vectors];
#pragma GCC unroll 12
    for (int i = 0; i < Rows; ++i) {
      const auto factor = hn::Set(Tag(), x[i]);
#pragma GCC unroll 3
      for (int j = 0; j < vectors; ++j) {
        auto& sum = sums[i % chains][j];
        sum = i == 0       ? hn::MulAdd(factor, tile[i][j], load(j, y + j * lanes))
              : i < chains ? hn::Mul(factor, tile[i][j])
                           : hn::MulAdd(factor, tile[i][j], sum);
      }
    }
#pragma GCC unroll 3
    for (int j = 0; j < vectors; ++j)
      store(j, chains == 1 ? sums[0][j] : hn::Add(sums[0][j], sums[chains - 1][j]), y + j * lanes);
  }
};

template <int Width>
HWY_INLINE void run_panel(const VectorProducts& work, int column) {
  if constexpr (lanes > lane_multiple) {
    if (work.n - column < Width * lanes) return Panel<Width - 1, true>{work, column}.cover();
  }
  Panel<Width, false>{work, column}.cover();
}

}  // namespace

void vector_product_tiles(int m, int n, const double* const* x, const double* b, double* const* y,
                          int count) {
  const VectorProducts work{x, b, m, n, y, count};
  for (int column = 0; column < n;) {
    const int vectors = (n - column + lanes - 1) / lanes;
    const int width = vectors == 4 ? 2 : std::min(vectors, 3);
    if (width == 3) run_panel<3>(work, column);
    if (width == 2) run_panel<2>(work, column);
    if (width == 1) run_panel<1>(work, column);
    column += width * lanes;
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(vector_product_tiles);

void add_vector_products(int m, int n, const double* const* x, const double* b, double* const* y,
                         int count) {
  HWY_DYNAMIC_DISPATCH(vector_product_tiles)(m, n, x, b, y, count);
}

}  // namespace samplet::detail
#endif
