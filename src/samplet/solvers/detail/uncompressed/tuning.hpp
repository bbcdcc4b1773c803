#pragma once

// The tuned numbers of results for the uncompressed kernels. The case `exact` of samplet-benchmark
// refits them.

#include <cstdint>

namespace samplet::detail {

// The sums.

inline constexpr int checked_operator_rows = 96;
/// Sums that are coarser than this would save no time.
inline constexpr double coarsest_accuracy = 1e-6;
/// Up to so many points, direct sums cost less than finding skeletons.
inline constexpr std::int64_t points_for_direct_sums = 1500;

// Solves.

/// The sums' own error may be this share of the residual that they are to measure.
inline constexpr double residual_share = 0.05;
/// Four columns cost no more than one. Any more are checked through random combinations.
inline constexpr int most_checked_columns = 4;
/// From this distance on, one correction no longer tells how far off a solution is.
inline constexpr double largest_linear_distance = 0.3;
inline constexpr int most_exact_restarts = 8;
/// If the matrix's own factor fails, so many multilevel factors of the kernels are tried, and then
/// the factors of so many finer compressions.
inline constexpr int multilevel_stages = 3;
inline constexpr int compression_stages = 3;

// Determinants with the compressed matrix's factor.

/// More columns at once save little time, and take memory.
inline constexpr int gap_probes_at_once = 16;
/// A better factor costs about as much as this many probes.
inline constexpr int most_gap_probes = 64;
inline constexpr int most_gap_steps = 30;
/// These three serve the quick estimate.
inline constexpr int quick_probes = 8;
inline constexpr int most_quick_probes = 128;
inline constexpr double quick_sum_share = 0.05;
/// Up to this size of its second-order term, the logarithm's series can end there.
inline constexpr double largest_second_order = 0.25;
inline constexpr double largest_scatter = 0.3;
/// Further probes are taken only while they have fewer values than this, and so take little time.
inline constexpr double most_probe_values = 4e5;

// Determinants with a factor of the kernels.

/// More probes than this cost more than a wider factor does.
inline constexpr int most_whitened_probes = 128;
inline constexpr int least_whitened_steps = 8;
/// The sums' error, once whitened, may have this share of the tolerance as its Frobenius norm.
inline constexpr double whitened_sum_share = 0.02;

// Interpolation with a polynomial, which the case `thin-plate` refits.

/// The polynomials' kernel is added this many times the size of the radial one.
inline constexpr double polynomial_weight = 10;
/// Up to the first number of points the factor is dense, and up to the second that is the last
/// resort.
inline constexpr std::int64_t few_interpolated = 2000;
inline constexpr std::int64_t most_dense_interpolated = 20000;
inline constexpr double bytes_per_dense_factor_entry = 32;

}  // namespace samplet::detail
