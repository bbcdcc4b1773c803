#pragma once

// The tuned numbers of the field on a grid. The cases `scans` and `igea` of samplet-benchmark
// refit them.

#include <cstdint>

namespace samplet::detail {

// Interpolation from coarser grids.

/// A smaller grid is evaluated whole, since its coarse grid with the margin would save little.
inline constexpr std::int64_t smallest_interpolated_grid = 2000;
/// A sample of this size is likely to meet errors that affect one node in a thousand.
inline constexpr double checked_nodes = 4000;
/// The nodes that a sample misses may err by more, so the sample must keep this share of the
/// tolerance.
inline constexpr double sample_margin = 0.5;

// Means, corrected near the constraints.

/// The stencils of a smaller grid would make its coarse grid nearly as large.
inline constexpr std::int64_t smallest_corrected_grid = 30000;
inline constexpr std::int64_t tile_side = 8;
/// The coarser grid must be as accurate as the fine one, so it needs more of its own cells.
inline constexpr double coarse_reach = 1.5;
/// Points thin out beyond this many spacings, which leaves some ten in each cluster of a screening
/// set.
inline constexpr double complete_spacings = 12;
/// These two limit a box's diameter, in spacings of the points near it, and in their distance.
inline constexpr double widest_in_spacings = 4;
inline constexpr double widest_in_distances = 2;

// Standard deviations, from blocks of nodes.

/// A region has its own tree of constraints, which costs about as much as a few blocks.
inline constexpr std::int64_t region_side = 32;
/// More nodes would not make a factorisation's share of the time any smaller.
inline constexpr std::int64_t longest_block = 16;
/// This is a share of the tolerance.
inline constexpr double largest_excess = 0.7;
/// Each refinement takes about a third off a block's error, and triples its cost.
inline constexpr double fineness_step = 1.4;
inline constexpr int most_refinements = 8;
/// Beyond this many constraints, a full prediction of the block's nodes is the quicker.
inline constexpr std::int64_t largest_set = 1500;
/// Away from the scan, neighbouring blocks err alike, so comparing them shows little. That holds
/// most of all deep inside an object.
inline constexpr double outer_fineness = 1.3;
inline constexpr double inner_fineness = 1.5;
/// The columns of this many sites stay in the cache.
inline constexpr int sites_at_once = 96;
inline constexpr int local_rows_at_once = 32;

// The checks of both, and what follows a miss.

/// This suits the default tolerance. The error of a screening set falls only linearly with it.
inline constexpr double first_fineness = 2.1;
inline constexpr double screening_step = 1.5;
/// With wider screening sets, the covers would be the quicker.
inline constexpr double widest_screening = 2.3;
/// That error has no peaks that a sample would miss, so it needs less of a margin.
inline constexpr double deviation_margin = 0.7;
/// A sample has about this many nodes anywhere, and as many beside the surface.
inline constexpr double checked_means = 2000;
/// Each of these costs a solve. Their errors vary smoothly, and are least beside the surface.
inline constexpr double checked_deviations = 56;

}  // namespace samplet::detail
