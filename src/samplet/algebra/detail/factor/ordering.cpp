#include "samplet/algebra/detail/factor/ordering.hpp"

#include <limits>
#include <numeric>

#include "samplet/algebra/detail/factor/group_graph.hpp"
#include "samplet/algebra/detail/factor/supernodes.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// A separator tree. Two adjacent rows are in the same node, or one's node is an ancestor of the
/// other's.
struct Dissection {
  std::vector<Front> nodes;
  std::vector<std::vector<int>> rows;
  std::vector<int> node_of_row;
};

OrderedPattern in_order(const GroupGraph& graph, const std::vector<int>& order) {
  std::vector<int> place_of(order.size());
  for (int i = 0; i < graph.size(); ++i) place_of[order[i]] = i;
  OrderedPattern pattern;
  for (int i = 0; i < graph.size(); ++i) {
    pattern.item_rows.push_back(graph.rows(order[i]));
    auto& reach = pattern.reach.emplace_back();
    for (const int other : graph.neighbours(order[i])) {
      if (place_of[other] > i) reach.push_back(place_of[other]);
    }
  }
  pattern.piece_starts.resize(order.size() + 1);
  std::iota(pattern.piece_starts.begin(), pattern.piece_starts.end(), 0);
  return pattern;
}

Dissection dissect_groups(MPI_Comm comm, const GroupGraph& graph) {
  Dissection tree;
  std::vector<int> groups;
  std::vector<int> node_of_group(graph.size());
  if (rank_of(comm) == 0) {
    const std::vector<int> order = dissection_order(graph);
    for (const Supernode& node : find_supernodes(in_order(graph, order))) {
      for (const int place : node.pieces) {
        node_of_group[groups.emplace_back(order[place])] = static_cast<int>(tree.nodes.size());
      }
      tree.nodes.push_back(node.front);
    }
  }
  broadcast(comm, tree.nodes);
  broadcast(comm, groups);
  broadcast(comm, node_of_group);
  tree.rows.resize(tree.nodes.size());
  tree.node_of_row.resize(graph.first_rows.back());
  for (const int group : groups) {
    for (int row = graph.first_rows[group]; row < graph.first_rows[group + 1]; ++row) {
      tree.node_of_row[row] = node_of_group[group];
      tree.rows[node_of_group[group]].push_back(row);
    }
  }
  return tree;
}

/// Returns the nodes that have children, grouped by depth from the roots down.
std::vector<std::vector<int>> inner_nodes_by_depth(const std::vector<Front>& nodes) {
  std::vector<std::vector<int>> levels;
  std::vector<std::size_t> depth(nodes.size());
  for (auto node = static_cast<int>(nodes.size()) - 1; node >= 0; --node) {
    if (nodes[node].parent >= 0) depth[node] = depth[nodes[node].parent] + 1;
    if (nodes[node].first_descendant == node) continue;
    levels.resize(std::max(levels.size(), depth[node] + 1));
    levels[depth[node]].push_back(node);
  }
  return levels;
}

constexpr int stays = std::numeric_limits<int>::max();

/// Returns the child of a row's node whose subtree holds all of the row's neighbours below that
/// node, or `stays` if there is no such child.
int only_child_touched(const Dissection& tree, const Sparsity& sparsity, int row) {
  const int node = tree.node_of_row[row];
  int lowest = node;
  int highest = -1;
  sparsity.for_each_in_row(row - sparsity.first_row, [&](std::int64_t column, std::int64_t) {
    const int other = tree.node_of_row[column];
    lowest = std::min(lowest, other);
    highest = std::max(highest, other < node ? other : -1);
  });
  if (highest < 0) return stays;
  int child = highest;
  while (tree.nodes[child].parent != node) child = tree.nodes[child].parent;
  return lowest >= tree.nodes[child].first_descendant ? child : stays;
}

/// METIS puts a whole group into a separator if any of its rows belongs there. This moves each row
/// that is adjacent to only one side down into that side's subtree, level by level. That saves
/// about a quarter of the flops.
void thin_separators(Dissection& tree, const Sparsity& sparsity) {
  struct Move {
    int row;
    int to;
  };
  const auto share = [&](std::vector<Move>& moves) {
    std::erase_if(moves, [](const Move& move) { return move.to == stays; });
    return all_concatenated(sparsity.basis.comm(), moves);
  };
  constexpr int rows_per_task = 16;
  std::vector<int> proposed_node(tree.node_of_row.size(), stays);
  for (const auto& level : inner_nodes_by_depth(tree.nodes)) {
    std::vector<Move> own;
    for (const int node : level) {
      for (const int row : tree.rows[node]) {
        if (row >= sparsity.first_row && row < sparsity.first_row + sparsity.rows) {
          own.push_back({row, stays});
        }
      }
    }
    const auto propose = [&](std::int64_t i) {
      own[i].to = only_child_touched(tree, sparsity, own[i].row);
    };
    parallel_for(std::ssize(own), propose, rows_per_task);
    const std::vector<Move> proposed = share(own);

    // Adjacent rows must not move to different sides. The row bound for the later side stays.
    for (const Move& move : proposed) proposed_node[move.row] = move.to;
    const auto resolve_conflict = [&](std::int64_t i) {
      int earliest = stays;
      sparsity.for_each_in_row(own[i].row - sparsity.first_row,
                               [&](std::int64_t column, std::int64_t) {
                                 earliest = std::min(earliest, proposed_node[column]);
                               });
      if (earliest < own[i].to) own[i].to = stays;
    };
    parallel_for(std::ssize(own), resolve_conflict, rows_per_task);
    for (const Move& move : proposed) proposed_node[move.row] = stays;

    for (const Move& move : share(own)) tree.node_of_row[move.row] = move.to;
    for (const int node : level) {
      for (const int row : std::exchange(tree.rows[node], {})) {
        tree.rows[tree.node_of_row[row]].push_back(row);
      }
    }
  }
}

}  // namespace

Ordering order_rows(const Pattern& pattern) {
  const GroupGraph graph = gather_group_graph(pattern);
  Dissection tree = dissect_groups(pattern.basis().comm(), graph);
  thin_separators(tree, pattern.sparsity());

  Ordering ordering;
  const std::vector<int> group_of = graph.groups_of_rows();
  for (const auto& rows : tree.rows) {
    int group = -1;
    for (const int row : rows) {
      if (std::exchange(group, group_of[row]) != group_of[row]) {
        ordering.piece_starts.push_back(static_cast<int>(ordering.rows.size()));
      }
      ordering.rows.push_back(row);
    }
  }
  ordering.piece_starts.push_back(static_cast<int>(ordering.rows.size()));
  return ordering;
}

}  // namespace samplet::detail
