#include "samplet/geometry/detail/halo.hpp"

#include <algorithm>

namespace samplet::detail {

std::vector<std::vector<Cluster>> remote_by_owner(const ClusterTree& tree,
                                                  std::vector<Cluster> clusters) {
  std::erase_if(clusters, [&](Cluster c) { return tree.owns(c); });
  sort_unique(clusters);
  std::vector<std::vector<Cluster>> lists(tree.shape().ranks());
  for (const Cluster c : clusters) lists[tree.shape().owner(c)].push_back(c);
  return lists;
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
