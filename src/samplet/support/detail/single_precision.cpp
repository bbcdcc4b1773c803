#include "samplet/support/detail/single_precision.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/single_precision.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {

// The compiler vectorises these loops for each instruction set.
void widen_values(const float* values, const float* remainders, double unit, int count,
                  double* out) {
  if (remainders == nullptr) {
    for (int i = 0; i < count; ++i) out[i] = unit * values[i];
    return;
  }
  for (int i = 0; i < count; ++i) out[i] = unit * (double{values[i]} + double{remainders[i]});
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(widen_values);

void widen(const float* values, const float* remainders, double unit, int count, double* out) {
  HWY_DYNAMIC_DISPATCH(widen_values)(values, remainders, unit, count, out);
}

}  // namespace samplet::detail
#endif
