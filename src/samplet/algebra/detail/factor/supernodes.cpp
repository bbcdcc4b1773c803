#include "samplet/algebra/detail/factor/supernodes.hpp"

#include <algorithm>
#include <utility>

namespace samplet::detail {
namespace {

struct Node : Supernode {
  std::vector<int> children;
};

/// Merges into the parent each child for which computing with some explicit zeros is cheaper than a
/// front of its own.
void amalgamate(std::vector<Node>& nodes, Node& parent) {
  std::vector<int> candidates = std::exchange(parent.children, {});
  std::stable_sort(candidates.begin(), candidates.end(),
                   [&](int a, int b) { return nodes[a].front.border > nodes[b].front.border; });
  for (const int c : candidates) {
    Node& child = nodes[c];
    Front merged = parent.front;
    merged.pivots += child.front.pivots;
    if (merged.cost() > parent.front.cost() + child.front.cost()) {
      parent.children.push_back(c);
      continue;
    }
    parent.front = merged;
    child.pieces.insert(child.pieces.end(), parent.pieces.begin(), parent.pieces.end());
    parent.pieces = std::move(child.pieces);
    parent.children.insert(parent.children.end(), child.children.begin(), child.children.end());
    child = {};
  }
}

/// Eliminates the pieces symbolically. A piece's border is the union of its later neighbours and
/// its children's borders, and its parent is the piece with the earliest item of that border. Nodes
/// that were merged into their parent are left empty.
std::vector<Node> eliminate(OrderedPattern& pattern) {
  const auto& starts = pattern.piece_starts;
  std::vector<Node> nodes(pattern.reach.size());
  std::vector<int> seen(pattern.item_rows.size(), -1);
  for (int i = 0; i < std::ssize(nodes); ++i) {
    Node& node = nodes[i];
    const int end = starts[i + 1];
    node.pieces = {i};
    for (int item = starts[i]; item < end; ++item) node.front.pivots += pattern.item_rows[item];
    const auto reach = [&](const std::vector<int>& items) {
      for (const int item : items) {
        if (item < end || std::exchange(seen[item], i) == i) continue;
        node.border.push_back(item);
        node.front.border += pattern.item_rows[item];
      }
    };
    reach(std::exchange(pattern.reach[i], {}));
    for (const int child : node.children) reach(nodes[child].border);
    amalgamate(nodes, node);
    if (node.border.empty()) continue;
    const int earliest = *std::min_element(node.border.begin(), node.border.end());
    const auto parent =
        std::upper_bound(starts.begin(), starts.end(), earliest) - starts.begin() - 1;
    nodes[parent].children.push_back(i);
  }
  return nodes;
}

std::vector<int> post_order(const std::vector<Node>& nodes) {
  std::vector<int> pending;
  for (int i = 0; i < std::ssize(nodes); ++i) {
    if (!nodes[i].pieces.empty() && nodes[i].border.empty()) pending.push_back(i);
  }
  std::vector<int> sequence;
  while (!pending.empty()) {
    const Node& node = nodes[sequence.emplace_back(pending.back())];
    pending.pop_back();
    pending.insert(pending.end(), node.children.begin(), node.children.end());
  }
  std::reverse(sequence.begin(), sequence.end());
  return sequence;
}

}  // namespace

std::vector<Supernode> find_supernodes(OrderedPattern pattern) {
  std::vector<Node> nodes = eliminate(pattern);
  std::vector<Supernode> supernodes;
  std::vector<int> index_of(nodes.size());
  for (const int i : post_order(nodes)) {
    Node& node = nodes[i];
    node.front.first_descendant = index_of[i] = static_cast<int>(supernodes.size());
    for (const int child : node.children) {
      Front& below = supernodes[index_of[child]].front;
      below.parent = index_of[i];
      node.front.first_descendant = std::min(node.front.first_descendant, below.first_descendant);
    }
    std::sort(node.pieces.begin(), node.pieces.end());
    supernodes.push_back({std::move(node.pieces), std::move(node.border), node.front});
  }
  return supernodes;
}

}  // namespace samplet::detail
