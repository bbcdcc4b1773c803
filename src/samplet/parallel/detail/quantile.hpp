#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <vector>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

/// Collective. Returns the `share` quantile: the least value that this share of all ranks' values
/// do not exceed. Negative values count as 0. There must be at least one value, and all must be
/// finite.
inline double quantile(MPI_Comm comm, std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  const auto total = static_cast<double>(global_sum<std::int64_t>(comm, std::ssize(values)));
  // Positive doubles are ordered like their 63 bits. Finding seven at a time takes nine reductions.
  std::uint64_t bound = 0;
  for (int shift = 56; shift >= 0; shift -= 7) {
    std::array<std::int64_t, 127> below{};
    for (std::uint64_t digit = 1; digit <= below.size(); ++digit) {
      const auto trial = std::bit_cast<double>(bound | digit << shift);
      below[digit - 1] = std::lower_bound(values.begin(), values.end(), trial) - values.begin();
    }
    all_reduce(comm, std::span(below), MPI_SUM);
    const auto too_few = [&](std::int64_t n) { return static_cast<double>(n) < share * total; };
    bound |= static_cast<std::uint64_t>(std::ranges::count_if(below, too_few)) << shift;
  }
  return std::bit_cast<double>(bound);
}

}  // namespace samplet::detail
