#include "samplet/algebra/detail/factor/group_graph.hpp"

#include <fmt/format.h>
#include <metis.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <numeric>

#include "samplet/algebra/detail/factor/limits.hpp"
#include "samplet/algebra/detail/factor/row_tables.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// A cluster's later rows have fewer entries than its first ones, so separators are smaller if they
/// can take the first rows alone. More groups than this cost METIS more time than they save.
constexpr int most_groups_per_cluster = 2;
/// Small clusters are not split, which keeps the graph small. The value is a heuristic.
constexpr int fewest_rows_per_group = 3;

/// Calls visit(first, count) for the groups of a cluster with this many rows.
template <class Visit>
void for_each_group(int rows, const Visit& visit) {
  const int groups = std::clamp(rows / fewest_rows_per_group, 1, most_groups_per_cluster);
  for (int g = 0; g < groups; ++g) {
    const auto first = static_cast<int>(even_split(rows, groups, g));
    visit(first, static_cast<int>(even_split(rows, groups, g + 1)) - first);
  }
}

/// The groups of a rank's local columns. A group is named by its first global row.
struct LocalGroups {
  explicit LocalGroups(const Sparsity& sparsity) {
    const Samplets& samplets = sparsity.basis.samplets();
    const auto add = [&](Cluster c) {
      for_each_group(samplets.numbering().rows(c), [&](int first, int count) {
        of_column.insert(of_column.end(), count, static_cast<int>(names.size()));
        names.push_back(static_cast<int>(samplets.numbering().first_row(c) + first));
      });
    };
    std::ranges::for_each(samplets.row_clusters(), add);
    for (const auto& remote : LocalColumns::of(sparsity).remote()) add(remote.cluster);
  }

  std::vector<int> of_column;
  std::vector<int> names;
};

/// Lists each held group that has entries: its name, the number of its neighbours, and those.
std::vector<int> held_edges(const Sparsity& sparsity) {
  const Samplets& samplets = sparsity.basis.samplets();
  const LocalColumns& columns = LocalColumns::of(sparsity);
  const LocalGroups groups(sparsity);
  std::vector<std::vector<int>> lists(samplets.held_slots());
  std::vector<std::vector<int>> seen_by(thread_count(), std::vector<int>(groups.names.size(), -1));
  samplets.for_each_held_cluster([&](Cluster c) {
    const std::int64_t first_row = samplets.held_rows().first(c);
    if (columns.of_row(first_row) < 0) return;
    std::vector<int>& list = lists[samplets.held_slot(c)];
    auto& seen = seen_by[thread_index()];
    for_each_group(samplets.numbering().rows(c), [&](int first, int count) {
      const int group = groups.of_column[columns.of_row(first_row + first)];
      seen[group] = group;
      list.insert(list.end(), {groups.names[group], 0});
      const auto start = std::ssize(list);
      for (std::int64_t row = first_row + first; row < first_row + first + count; ++row) {
        columns.for_each_in_row(row, [&](std::int64_t column, std::int64_t) {
          const int other = groups.of_column[column];
          if (std::exchange(seen[other], group) != group) list.push_back(groups.names[other]);
        });
      }
      list[start - 1] = static_cast<int>(std::ssize(list) - start);
    });
  });
  std::vector<int> flat;
  for (const auto& list : lists) flat.insert(flat.end(), list.begin(), list.end());
  return flat;
}

/// Several ranks may list neighbours of one group, if its rows are split.
GroupGraph merge_edges(const std::vector<std::vector<int>>& messages, int rows) {
  const auto for_each_list = [&](const auto& visit) {
    for (const auto& message : messages) {
      for (auto list = message.begin(); list != message.end(); list += 2 + list[1])
        visit(list[0], std::span(list + 2, list[1]));
    }
  };
  GroupGraph graph;
  for_each_list([&](int name, auto) { graph.first_rows.push_back(name); });
  graph.first_rows.push_back(rows);
  std::ranges::sort(graph.first_rows);
  graph.first_rows.erase(std::unique(graph.first_rows.begin(), graph.first_rows.end()),
                         graph.first_rows.end());

  const std::vector<int> group_of = graph.groups_of_rows();
  graph.starts.resize(graph.size() + 2);
  for_each_list([&](int name, auto list) { graph.starts[group_of[name] + 2] += std::ssize(list); });
  std::partial_sum(graph.starts.begin(), graph.starts.end(), graph.starts.begin());
  graph.edges.resize(graph.starts.back());
  for_each_list([&](int name, auto list) {
    for (const int other : list) graph.edges[graph.starts[group_of[name] + 1]++] = group_of[other];
  });
  graph.starts.pop_back();
  const auto sort = [&](std::int64_t g) {
    std::sort(graph.edges.begin() + graph.starts[g], graph.edges.begin() + graph.starts[g + 1]);
  };
  parallel_for(graph.size(), sort, 64);
  return graph;
}

/// METIS catches SIGTERM and SIGABRT while it runs, and then returns an error. It puts the earlier
/// handlers back without their flags, so this restores them whole.
class KeptSignalActions {
 public:
  KeptSignalActions() {
    for (std::size_t i = 0; i < signals.size(); ++i) sigaction(signals[i], nullptr, &actions_[i]);
    pthread_sigmask(SIG_SETMASK, nullptr, &mask_);
  }
  ~KeptSignalActions() {
    for (std::size_t i = 0; i < signals.size(); ++i) sigaction(signals[i], &actions_[i], nullptr);
    pthread_sigmask(SIG_SETMASK, &mask_, nullptr);
  }
  KeptSignalActions(const KeptSignalActions&) = delete;
  KeptSignalActions& operator=(const KeptSignalActions&) = delete;

 private:
  static constexpr std::array signals{SIGTERM, SIGABRT};
  std::array<struct sigaction, signals.size()> actions_{};
  sigset_t mask_{};
};

/// Orders the subgraph on `groups` by METIS' nested dissection.
std::vector<int> dissect(const GroupGraph& graph, const std::vector<int>& groups) {
  std::vector<idx_t> vertex_of(graph.size(), -1);
  std::vector<idx_t> weights;
  for (const int g : groups) {
    vertex_of[g] = static_cast<idx_t>(weights.size());
    weights.push_back(graph.rows(g));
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
  int code = METIS_ERROR;
  // The graph is valid, so this code means that a SIGTERM came from outside. It is passed on, and
  // the ordering starts again if the program lives on.
  for (int attempt = 0; code == METIS_ERROR && attempt < 2; ++attempt) {
    {
      const KeptSignalActions kept;
      code = METIS_NodeND(&vertices, starts.data(), edges.data(), weights.data(), options.data(),
                          order.data(), inverse.data());
    }
    if (code == METIS_ERROR) kill(getpid(), SIGTERM);
  }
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
  require_factor_rows(basis.size());
  std::vector<int> edges = held_edges(pattern.sparsity());
  require_graph_edges(global_sum(basis.comm(), static_cast<double>(edges.size())));
  const auto messages = send_to_first_rank(basis.comm(), std::move(edges));
  if (rank_of(basis.comm()) != 0) return {};
  return merge_edges(messages, static_cast<int>(basis.size()));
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
