#include "samplet/algebra/detail/factor/group_graph.hpp"

#include <fmt/core.h>
#include <metis.h>

#include <array>
#include <limits>
#include <numeric>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// A cluster's later rows have fewer entries than its first ones, so separators are smaller if they
/// can take the first rows alone. More groups than this cost METIS more time than they save.
constexpr int most_groups_per_cluster = 2;
/// Small clusters are not split, which keeps the graph small. The value is a heuristic.
constexpr int fewest_rows_per_group = 3;

std::vector<int> own_first_rows(const Samplets& samplets) {
  std::vector<int> first_rows;
  for (const Cluster c : samplets.row_clusters()) {
    const int rows = samplets.numbering().rows(c);
    const int groups = std::clamp(rows / fewest_rows_per_group, 1, most_groups_per_cluster);
    for (int g = 0; g < groups; ++g) {
      first_rows.push_back(
          static_cast<int>(samplets.numbering().first_row(c) + even_split(rows, groups, g)));
    }
  }
  return first_rows;
}

/// Lists, for each of this rank's groups, the number of its neighbours followed by the neighbours.
std::vector<int> own_edges(const Sparsity& sparsity, const GroupGraph& graph) {
  const std::vector<int> group_of = graph.groups_of_rows();
  if (sparsity.rows == 0) return {};
  const int first = group_of[sparsity.first_row];
  const int count = group_of[sparsity.first_row + sparsity.rows - 1] + 1 - first;

  std::vector<std::vector<int>> lists(count);
  std::vector<std::vector<int>> seen_by(thread_count(), std::vector<int>(graph.size(), -1));
  const auto collect = [&](std::int64_t i) {
    const int group = first + static_cast<int>(i);
    auto& seen = seen_by[thread_index()];
    seen[group] = group;
    for (int row = graph.first_rows[group]; row < graph.first_rows[group + 1]; ++row) {
      sparsity.for_each_in_row(row - sparsity.first_row, [&](std::int64_t column, std::int64_t) {
        const int other = group_of[column];
        if (std::exchange(seen[other], group) != group) lists[i].push_back(other);
      });
    }
    std::sort(lists[i].begin(), lists[i].end());
  };
  parallel_for(count, collect, 16);

  std::vector<int> flat;
  for (const auto& list : lists) {
    flat.push_back(static_cast<int>(list.size()));
    flat.insert(flat.end(), list.begin(), list.end());
  }
  return flat;
}

/// Orders the subgraph on `groups` by METIS' nested dissection.
std::vector<int> dissect(const GroupGraph& graph, const std::vector<int>& groups) {
  std::vector<idx_t> vertex_of(graph.size(), -1);
  std::vector<idx_t> weights;
  for (const int g : groups) {
    vertex_of[g] = static_cast<idx_t>(weights.size());
    weights.push_back(graph.rows(g));
  }
  if (graph.edges.size() > static_cast<std::size_t>(std::numeric_limits<idx_t>::max())) {
    throw ResourceError(
        fmt::format("the graph to order has {} edges: build against a METIS with 64-bit indices",
                    graph.edges.size()));
  }
  std::vector<idx_t> starts{0};
  std::vector<idx_t> edges;
  edges.reserve(graph.edges.size());
  for (const int g : groups) {
    for (const int other : graph.neighbours(g)) {
      if (vertex_of[other] >= 0) edges.push_back(vertex_of[other]);
    }
    starts.push_back(static_cast<idx_t>(edges.size()));
  }
  if (edges.empty()) return groups;

  std::array<idx_t, METIS_NOPTIONS> options{};
  METIS_SetDefaultOptions(options.data());
  options[METIS_OPTION_SEED] = 1;
  options[METIS_OPTION_COMPRESS] = 0;
  auto vertices = static_cast<idx_t>(groups.size());
  std::vector<idx_t> order(groups.size());
  std::vector<idx_t> inverse(groups.size());
  const int code = METIS_NodeND(&vertices, starts.data(), edges.data(), weights.data(),
                                options.data(), order.data(), inverse.data());
  if (code == METIS_ERROR_MEMORY) throw std::bad_alloc();
  if (code != METIS_OK) throw Error(Status::defect, fmt::format("METIS failed with {}", code));
  std::vector<int> ordered(groups.size());
  std::transform(order.begin(), order.end(), ordered.begin(), [&](idx_t v) { return groups[v]; });
  return ordered;
}

}  // namespace

std::vector<int> GroupGraph::groups_of_rows() const {
  std::vector<int> groups(first_rows.back());
  for (int g = 0; g < size(); ++g) std::fill_n(groups.begin() + first_rows[g], rows(g), g);
  return groups;
}

GroupGraph gather_group_graph(const Pattern& pattern) {
  const Basis& basis = pattern.basis();
  if (basis.size() >= std::numeric_limits<int>::max()) {
    throw ResourceError("a factorisation takes fewer than 2^31 rows");
  }
  GroupGraph graph;
  graph.first_rows = all_concatenated(basis.comm(), own_first_rows(basis.samplets()));
  graph.first_rows.push_back(static_cast<int>(basis.size()));

  std::vector<std::vector<int>> parts(size_of(basis.comm()));
  parts[0] = own_edges(pattern.sparsity(), graph);
  parts = detail::exchange(basis.comm(), std::move(parts));
  graph.starts.push_back(0);
  for (auto& part : parts) {
    for (auto list = part.begin(); list != part.end(); list += 1 + *list) {
      graph.edges.insert(graph.edges.end(), list + 1, list + 1 + *list);
      graph.starts.push_back(static_cast<std::int64_t>(graph.edges.size()));
    }
    part = {};
  }
  return graph;
}

std::vector<int> dissection_order(const GroupGraph& graph) {
  // Coarse groups that are adjacent to much of the graph end up in the top separator anyway, and
  // would only slow METIS down, so they are ordered last. The limits are heuristics: a group is
  // dense if it touches half of the graph, or 7 % of it and 7 times as many groups as the average.
  const double vertices = graph.size();
  const double mean_degree = static_cast<double>(graph.edges.size()) / vertices;
  const double dense_degree = std::min(0.5 * vertices, std::max(0.07 * vertices, 7 * mean_degree));
  std::vector<int> sparse;
  std::vector<int> dense;
  for (int g = 0; g < graph.size(); ++g) {
    const auto degree = static_cast<double>(graph.neighbours(g).size());
    (degree > dense_degree ? dense : sparse).push_back(g);
  }
  std::vector<int> order = dissect(graph, sparse);
  order.insert(order.end(), dense.begin(), dense.end());
  return order;
}

}  // namespace samplet::detail
