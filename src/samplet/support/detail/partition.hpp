#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "samplet/support/detail/random.hpp"

namespace samplet::detail {

/// Where part `index` starts when `count` items are cut into `parts` nearly equal ones.
inline std::int64_t even_split(std::int64_t count, std::int64_t parts, std::int64_t index) {
  return static_cast<std::int64_t>(static_cast<__int128_t>(count) * index / parts);
}

/// Cuts `total` items into `count` nearly equal parts and picks one of each at random, in ascending
/// order. If there are no more than `count` items, it picks all.
inline std::vector<std::int64_t> stratified_sample(std::int64_t total, std::int64_t count,
                                                   const Random& random) {
  const std::int64_t parts = std::min(total, count);
  std::vector<std::int64_t> picks(parts);
  for (std::int64_t i = 0; i < parts; ++i) {
    const std::int64_t first = even_split(total, parts, i);
    const auto length = static_cast<std::uint64_t>(even_split(total, parts, i + 1) - first);
    picks[i] = first + static_cast<std::int64_t>(random.bits(i) % length);
  }
  return picks;
}

}  // namespace samplet::detail
