#pragma once

// The tuned numbers of the fast kernel sums. The cases `means` and `kriging` of samplet-benchmark
// refit them.

#include <cstdint>

namespace samplet::detail {

// Skeletons.

/// A skeleton that keeps more than this share of the candidates saves less than it costs.
inline constexpr double largest_useful_share = 0.8;
/// The accuracy is a root mean square. A single value may be off by this many times as much.
inline constexpr double largest_skeleton_error = 30;
/// Two or three rounds are usual. A kernel that needs more than this has no small skeleton.
inline constexpr int most_skeleton_rounds = 10;
/// A skeleton of sites is used only once. With more nodes, finding it costs more than it saves.
inline constexpr int most_site_nodes = 100;
inline constexpr int sites_per_leaf = 64;
/// A cluster that is larger than this share of a kernel's range has too little of its far region
/// within that range for proxy points to find.
inline constexpr double largest_share_of_range = 0.25;
/// Proxy points that are moved into a domain may come this close, as a share of the gap. So they
/// still fill a region where only a corner of the domain is far.
inline constexpr double closest_moved_proxy = 0.6;
inline constexpr double closest_surface_proxy = 0.9;

// Interactions.

/// A block within one task serves both of its sides, so tasks are as large as balance allows.
inline constexpr int tasks_per_thread = 4;
inline constexpr std::int64_t task_points = 4096;
/// This many rows of a block stay in the first-level cache.
inline constexpr int block_rows_at_once = 48;

}  // namespace samplet::detail
