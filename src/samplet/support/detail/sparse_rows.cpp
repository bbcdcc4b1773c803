#include "samplet/support/detail/sparse_rows.hpp"

#include "samplet/support/detail/small_gemm.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/sparse_rows.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// Computes `Width` vectors of y. Each has several partial sums, to hide the latency of additions.
template <int Width, class Tag>
HWY_INLINE void add_panel(Tag tag, std::int64_t count, const PetscInt* columns,
                          const double* values, const double* x, std::int64_t stride, double* y) {
  constexpr int lanes = hn::MaxLanes(Tag());
  constexpr int parts = Width == 1 ? 4 : 2;
  hn::Vec<Tag> sums[parts][Width];
  for (auto& part : sums) {
    for (auto& sum : part) sum = hn::Zero(tag);
  }
  const auto add = [&](int part, std::int64_t k) HWY_ATTR {
    const auto value = hn::Set(tag, values[k]);
    const double* row = x + columns[k] * stride;
    for (int j = 0; j < Width; ++j)
      sums[part][j] = hn::MulAdd(value, hn::LoadU(tag, row + j * lanes), sums[part][j]);
  };
  std::int64_t k = 0;
  for (; k + parts <= count; k += parts) {
    for (int part = 0; part < parts; ++part) add(part, k + part);
  }
  for (; k < count; ++k) add(0, k);
  for (int j = 0; j < Width; ++j) {
    auto sum = hn::LoadU(tag, y + j * lanes);
    for (int part = 0; part < parts; ++part) sum = hn::Add(sum, sums[part][j]);
    hn::StoreU(sum, tag, y + j * lanes);
  }
}

}  // namespace

void sparse_row_panels(std::int64_t count, const PetscInt* columns, const double* values,
                       const double* x, int width, double* y) {
  if (width == 1) return add_panel<1>(hn::CappedTag<double, 1>(), count, columns, values, x, 1, y);
  const hn::CappedTag<double, lane_multiple> tag;
  constexpr int lanes = hn::MaxLanes(decltype(tag)());
  for (int j = 0; j < width; j += 4 * lanes) {
    const int vectors = (width - j) / lanes;
    if (vectors >= 4) add_panel<4>(tag, count, columns, values, x + j, width, y + j);
    if (vectors == 3) add_panel<3>(tag, count, columns, values, x + j, width, y + j);
    if (vectors == 2) add_panel<2>(tag, count, columns, values, x + j, width, y + j);
    if (vectors == 1) add_panel<1>(tag, count, columns, values, x + j, width, y + j);
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(sparse_row_panels);

void add_sparse_row_product(std::int64_t count, const PetscInt* columns, const double* values,
                            const double* x, int width, double* y) {
  HWY_DYNAMIC_DISPATCH(sparse_row_panels)(count, columns, values, x, width, y);
}

}  // namespace samplet::detail
#endif
