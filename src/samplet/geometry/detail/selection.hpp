#pragma once

#include <mpi.h>

#include <bit>
#include <cstdint>
#include <vector>

namespace samplet::detail {

using SelectionKey = __uint128_t;

/// Keys are ordered like their values, and by index where those are equal.
inline SelectionKey selection_key(double value, std::int64_t index) {
  const auto bits = std::bit_cast<std::uint64_t>(value);
  const std::uint64_t ordered = bits >> 63 != 0 ? ~bits : bits | std::uint64_t{1} << 63;
  return SelectionKey{ordered} << 64 | static_cast<std::uint64_t>(index);
}

/// Collective. `sorted[s]` is this rank's part of a distributed set s of distinct keys. Returns for
/// each set how many of its `wanted[s]` smallest keys are on this rank. No key is moved.
std::vector<std::int64_t> count_among_smallest(MPI_Comm comm,
                                               const std::vector<std::vector<SelectionKey>>& sorted,
                                               const std::vector<std::int64_t>& wanted);

}  // namespace samplet::detail
