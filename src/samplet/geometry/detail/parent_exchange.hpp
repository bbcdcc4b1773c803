#pragma once

// Moves numbers between the clusters of one level and their parents. A cluster has the same owner
// as its second child, so a rank sends and receives at most one cluster's numbers.

#include <vector>

#include "samplet/geometry/detail/cluster_tree.hpp"

namespace samplet::detail {

/// Collective. `values` has `size` numbers for each of this rank's clusters on `level`, which is at
/// least 1. Returns those of the children of its clusters on the level above.
std::vector<double> send_up(const ClusterTree& tree, int level, std::vector<double> values,
                            std::int64_t size);

/// Collective. The inverse of `send_up`.
std::vector<double> send_down(const ClusterTree& tree, int level, std::vector<double> values,
                              std::int64_t size);

}  // namespace samplet::detail
