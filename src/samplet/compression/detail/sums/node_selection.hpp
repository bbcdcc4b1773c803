#pragma once

#include "samplet/compression/detail/sums/proxy_points.hpp"
#include "samplet/support/detail/interpolative.hpp"

namespace samplet::detail {

struct NodeRequest {
  const Kernel& kernel;
  const PaddedPoints& candidates;
  FarRegion region;
  double accuracy;
  int expected_nodes;
  int most_nodes;
};

/// Finds the candidates whose kernel values give those of all others throughout the far region.
/// Each choice is tried on new proxy points, and is made again with those at which it fails. The
/// result is empty if it takes too many nodes.
std::optional<Interpolative> select_nodes(const NodeRequest& request);

}  // namespace samplet::detail
