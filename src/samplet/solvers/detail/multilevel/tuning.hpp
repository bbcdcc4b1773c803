#pragma once

// The tuned numbers of the multilevel factor. The cases `kriging` and `exact` of samplet-benchmark
// refit them.

#include <array>
#include <cmath>
#include <cstddef>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

/// These make 4 to 6 scaling functions per cluster. More were no faster for the same accuracy.
inline int multilevel_moments(int dimension) { return std::array{4, 3, 2, 2}[dimension - 1]; }

/// How many neighbours a leaf gets. A widening takes four times the work.
struct Widening {
  std::array<int, max_dimension> first;  ///< for each dimension
  int most;

  int neighbours(int dimension, int widenings) const {
    return static_cast<int>(std::lround(first[dimension - 1] * std::pow(1.6, widenings)));
  }
};

/// The algebra starts with about the clusters that touch one.
inline constexpr Widening algebra_widening{{5, 10, 14, 18}, 3};
/// Kriging takes more, since its likelihood and its probes need a closer factor than a solve does.
inline constexpr Widening kriging_widening{{5, 13, 32, 44}, 4};
/// Points on a sphere fill one dimension less than they have coordinates.
inline constexpr Widening sphere_widening{{5, 13, 20, 30}, kriging_widening.most};

/// This holds the blocks around a few hundred clusters. With less, many are computed repeatedly.
inline constexpr std::size_t cache_bytes = std::size_t{24} << 20;
/// Where the small clusters' bases are not stored, a thread keeps at least this many of them.
inline constexpr std::size_t cached_bases = 2048;
/// Single precision may change a diagonal entry of U A U' by this much, in the second order. The
/// log-determinant of ten million points then moves by at most 0.01.
inline constexpr double largest_rounding_effect = 1e-9;

}  // namespace samplet::detail
