#include "samplet/compression/detail/thresholding.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/compression/detail/thresholding.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Lists the lanes of each mask. Highway's CompressStore would copy its own table in every call.
constexpr auto set_lanes = [] {
  std::array<std::array<std::uint64_t, threshold_overrun>, 1 << threshold_overrun> table{};
  for (unsigned mask = 0; mask < table.size(); ++mask) {
    for (int lane = 0, count = 0; lane < threshold_overrun; ++lane) {
      if ((mask >> lane & 1) != 0) table[mask][count++] = lane;
    }
  }
  return table;
}();

std::int64_t threshold_lines(const double* values, int lines, int width, int stride,
                             double threshold, bool keeps_diagonal, std::uint64_t* words) {
  const hn::CappedTag<double, threshold_overrun> tag;
  const hn::RebindToUnsigned<decltype(tag)> integers;
  constexpr int lanes = hn::MaxLanes(decltype(tag)());
  const auto limit = hn::Set(tag, threshold);
  const auto reaches = [&](auto x) HWY_ATTR { return hn::Not(hn::Lt(hn::Abs(x), limit)); };

  // Most blocks keep nothing, and a pass without stores finds that out.
  auto any = hn::FirstN(tag, keeps_diagonal ? 1 : 0);
  for (int j = 0; j < width; j += lanes) {
    auto in_column = hn::FirstN(tag, 0);
    for (std::int64_t i = 0; i < lines; ++i)
      in_column = hn::Or(in_column, reaches(hn::LoadU(tag, values + i * stride + j)));
    any = hn::Or(any, hn::And(in_column, hn::FirstN(tag, width - j)));
  }
  if (lines == 0 || width == 0 || hn::AllFalse(tag, any)) return 0;

  std::uint64_t* next = words + mask_words(lines, width);
  next[-1] = 0;
  auto* masks = reinterpret_cast<std::byte*>(words);
  for (int i = 0; i < lines; ++i, values += stride) {
    for (int first = 0; first < width; first += mask_bits, masks += sizeof(EntryMask)) {
      unsigned mask = 0;
      for (int j = first; j < std::min(width, first + mask_bits); j += lanes) {
        const auto x = hn::LoadU(tag, values + j);
        auto kept = hn::And(reaches(x), hn::FirstN(tag, width - j));
        if (keeps_diagonal) kept = hn::Or(kept, hn::Eq(hn::Iota(tag, j), hn::Set(tag, i)));
        std::uint8_t bits[8];
        hn::StoreMaskBits(tag, kept, bits);
        const auto order = hn::SetTableIndices(integers, set_lanes[bits[0]].data());
        hn::StoreU(hn::TableLookupLanes(hn::BitCast(integers, x), order), integers, next);
        next += hn::CountTrue(tag, kept);
        mask |= unsigned{bits[0]} << (j - first);
      }
      const auto stored = static_cast<EntryMask>(mask);
      std::memcpy(masks, &stored, sizeof stored);
    }
  }
  return next - words;
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(threshold_lines);

std::int64_t threshold_block(const double* values, int lines, int width, int stride,
                             double threshold, bool keeps_diagonal, std::uint64_t* words) {
  return HWY_DYNAMIC_DISPATCH(threshold_lines)(values, lines, width, stride, threshold,
                                               keeps_diagonal, words);
}

}  // namespace samplet::detail
#endif
