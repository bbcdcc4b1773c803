#include "samplet/geometry/detail/halo.hpp"

#include <algorithm>

namespace samplet::detail {

// A bounded number of ranks are near a cluster below the split level, but all are near the root.
Multicast from_owners(const ClusterTree& tree, const std::vector<Cluster>& clusters) {
  const TreeShape& shape = tree.shape();
  std::vector<Multicast::Request> requests;
  requests.reserve(clusters.size());
  for (const Cluster c : clusters)
    requests.push_back({c, shape.owner(c), level_of(c) < shape.split_level()});
  return {tree.comm(), std::move(requests)};
}

// A cluster has the same owner as its second child.
std::vector<Cluster> remote_children(const ClusterTree& tree, int level) {
  std::vector<Cluster> children;
  if (level >= tree.shape().cut_level()) return children;
  const ClusterRange range = tree.owned(level);
  for (Cluster c = range.first; c < range.last; ++c) {
    if (!tree.owns(2 * c)) children.push_back(2 * c);
  }
  return children;
}

}  // namespace samplet::detail
