#include "samplet/algebra/detail/factor/ordering.hpp"

#include <limits>
#include <numeric>

#include "samplet/algebra/detail/factor/group_graph.hpp"
#include "samplet/algebra/detail/factor/row_tables.hpp"
#include "samplet/algebra/detail/factor/supernodes.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// A separator tree. Two adjacent rows are in the same node, or one's node is an ancestor of the
/// other's.
struct Dissection {
  std::vector<Front> nodes;
  /// Only rank 0 has these. The rows are listed node by node.
  std::vector<int> rows;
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

Dissection dissect_groups(const GroupGraph& graph) {
  Dissection tree;
  tree.node_of_row.resize(graph.first_rows.back());
  const std::vector<int> order = dissection_order(graph);
  for (const Supernode& node : find_supernodes(in_order(graph, order))) {
    for (const int place : node.pieces) {
      const int group = order[place];
      for (int row = graph.first_rows[group]; row < graph.first_rows[group + 1]; ++row) {
        tree.node_of_row[row] = static_cast<int>(tree.nodes.size());
        tree.rows.push_back(row);
      }
    }
    tree.nodes.push_back(node.front);
  }
  return tree;
}

/// Returns the depth of each node that has children, and -1 for the others.
std::vector<int> inner_depths(const std::vector<Front>& nodes) {
  std::vector<int> depths(nodes.size(), -1);
  for (auto node = static_cast<int>(nodes.size()) - 1; node >= 0; --node) {
    if (nodes[node].first_descendant == node) continue;
    depths[node] = nodes[node].parent < 0 ? 0 : depths[nodes[node].parent] + 1;
  }
  return depths;
}

constexpr int none = std::numeric_limits<int>::max();
using Least = std::array<int, 2>;

/// Collective. Calls take(row, least) for each own row whose local column is `chosen`. `least` has
/// the minima of value(that column, another) over the whole row.
template <class Chosen, class Value, class Take>
void minimise_over_rows(const Sparsity& sparsity, const Chosen& chosen, const Value& value,
                        const Take& take) {
  const LocalColumns& columns = LocalColumns::of(sparsity);
  std::vector<std::int64_t> rows;
  for (std::int64_t row = 0; row < sparsity.held_rows(); ++row) {
    if (columns.of_row(row) >= 0 && chosen(columns.of_row(row))) rows.push_back(row);
  }
  std::vector<Least> found(rows.size());
  const auto minimise = [&](std::int64_t i) {
    const std::int64_t own = columns.of_row(rows[i]);
    Least least{none, none};
    columns.for_each_in_row(rows[i], [&](std::int64_t column, std::int64_t) {
      const Least here = value(own, column);
      least = {std::min(least[0], here[0]), std::min(least[1], here[1])};
    });
    found[i] = least;
  };
  parallel_for(std::ssize(rows), minimise, 16);

  const HeldRows& held = sparsity.basis.samplets().held_rows();
  std::vector<int> split(2 * held.split_rows(), none);
  const auto for_each_split = [&](const auto& visit) {
    for (std::int64_t k = 0; k < held.split_rows(); ++k) {
      const auto place = std::ranges::lower_bound(rows, held.of_split_row(k));
      if (place != rows.end() && *place == held.of_split_row(k))
        visit(found[place - rows.begin()], &split[2 * k]);
    }
  };
  for_each_split([](const Least& least, int* shared) { std::ranges::copy(least, shared); });
  if (!split.empty()) all_reduce(sparsity.basis.comm(), std::span(split), MPI_MIN);
  for_each_split([](Least& least, const int* shared) { least = {shared[0], shared[1]}; });
  for (std::size_t i = 0; i < rows.size() && rows[i] < sparsity.rows; ++i) take(rows[i], found[i]);
}

/// Returns the child of `node` whose subtree holds the nodes from `lowest` to `highest`, or `none`.
int child_holding(const std::vector<Front>& nodes, int node, int lowest, int highest) {
  if (highest < 0) return none;
  int child = highest;
  while (nodes[child].parent != node) child = nodes[child].parent;
  return lowest >= nodes[child].first_descendant ? child : none;
}

/// METIS puts a whole group into a separator if any of its rows belongs there. This moves each row
/// that is adjacent to only one side down into that side's subtree, level by level. That saves
/// about a quarter of the flops.
void thin_separators(Dissection& tree, const Sparsity& sparsity) {
  const std::vector<int> depths = inner_depths(tree.nodes);
  std::vector<int> node_of = scatter_to_columns(sparsity, tree.node_of_row);
  for (int depth = 0, deepest = std::ranges::max(depths); depth <= deepest; ++depth) {
    std::vector<int> proposed(node_of.size(), none);
    minimise_over_rows(
        sparsity, [&](std::int64_t row) { return depths[node_of[row]] == depth; },
        [&](std::int64_t row, std::int64_t column) {
          const int other = node_of[column];
          return Least{other, other < node_of[row] ? -other : none};
        },
        [&](std::int64_t row, Least least) {
          proposed[row] = child_holding(tree.nodes, node_of[row], least[0], -least[1]);
        });
    update_remote_columns(sparsity, proposed);

    // Adjacent rows must not move to different sides. The row bound for the later side stays.
    minimise_over_rows(
        sparsity, [&](std::int64_t row) { return proposed[row] != none; },
        [&](std::int64_t, std::int64_t column) {
          return Least{proposed[column], none};
        },
        [&](std::int64_t row, Least least) {
          if (least[0] >= proposed[row]) node_of[row] = proposed[row];
        });
    update_remote_columns(sparsity, node_of);
  }
  tree.node_of_row = gather_from_columns(sparsity, node_of);
  std::ranges::stable_sort(tree.rows, {}, [&](int row) { return tree.node_of_row[row]; });
}

}  // namespace

Ordering order_rows(const Pattern& pattern) {
  MPI_Comm comm = pattern.basis().comm();
  const GroupGraph graph = gather_group_graph(pattern);
  Dissection tree = rank_of(comm) == 0 ? dissect_groups(graph) : Dissection();
  broadcast(comm, tree.nodes);
  thin_separators(tree, pattern.sparsity());
  if (rank_of(comm) != 0) return {};

  Ordering ordering{std::move(tree.rows), {}};
  const std::vector<int> group_of = graph.groups_of_rows();
  const auto piece_at = [&](int place) {
    return std::pair(tree.node_of_row[ordering.rows[place]], group_of[ordering.rows[place]]);
  };
  const auto count = static_cast<int>(ordering.rows.size());
  for (int place = 0; place < count; ++place) {
    if (place == 0 || piece_at(place) != piece_at(place - 1))
      ordering.piece_starts.push_back(place);
  }
  ordering.piece_starts.push_back(count);
  return ordering;
}

}  // namespace samplet::detail
