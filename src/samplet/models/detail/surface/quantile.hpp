#pragma once

#include <bit>
#include <cmath>
#include <vector>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

/// Collective. The least of all ranks' values that `share` of them do not exceed. Negative values
/// count as 0. There must be at least one.
inline double quantile(MPI_Comm comm, std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  const auto total = static_cast<double>(global_sum<std::int64_t>(comm, std::ssize(values)));
  // Positive doubles are ordered like their bits, which are found one by one.
  std::uint64_t bound = 0;
  for (int bit = 62; bit >= 0; --bit) {
    const std::uint64_t trial = bound | std::uint64_t{1} << bit;
    const std::int64_t below =
        std::lower_bound(values.begin(), values.end(), std::bit_cast<double>(trial)) -
        values.begin();
    if (static_cast<double>(global_sum(comm, below)) < share * total) bound = trial;
  }
  return std::bit_cast<double>(bound);
}

}  // namespace samplet::detail
