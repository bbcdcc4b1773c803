#pragma once

#include <vector>

#include "samplet/geometry/detail/cluster_tree.hpp"

namespace samplet::detail {

/// Collective. Returns the matrix Q of each own cluster, by slot, for this many scaling functions.
/// `weights` may have a factor for each point, in tree order. The samplets then start from the
/// weighted points, and a leaf's Q includes the weights.
std::vector<std::vector<double>> two_scale_matrices(const ClusterTree& tree, int scaling,
                                                    const std::vector<double>& weights = {});

}  // namespace samplet::detail
