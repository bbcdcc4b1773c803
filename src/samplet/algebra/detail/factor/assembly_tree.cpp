#include "samplet/algebra/detail/factor/assembly_tree.hpp"

#include <numeric>
#include <utility>

#include "samplet/algebra/detail/factor/ordering.hpp"
#include "samplet/algebra/detail/factor/row_tables.hpp"
#include "samplet/algebra/detail/factor/supernodes.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Collective. Lists each piece of which this rank holds entries: its end, the number of later rows
/// that it is adjacent to, and those. Rows are named by their place in the ordering.
std::vector<int> held_reach(const Sparsity& sparsity, const Ordering& ordering) {
  const std::vector<int> place_of =
      scatter_to_columns(sparsity, inverse_permutation(ordering.rows));
  std::vector<int> end_of(ordering.rows.size());
  for (std::size_t piece = 1; piece < ordering.piece_starts.size(); ++piece) {
    const int end = ordering.piece_starts[piece];
    for (int place = ordering.piece_starts[piece - 1]; place < end; ++place)
      end_of[ordering.rows[place]] = end;
  }
  end_of = scatter_to_columns(sparsity, end_of);

  const Samplets& samplets = sparsity.basis.samplets();
  const LocalColumns& columns = LocalColumns::of(sparsity);
  std::vector<std::vector<int>> lists(samplets.held_slots());
  std::vector<std::vector<int>> seen_by(thread_count(), std::vector<int>(columns.count(), -1));
  samplets.for_each_held_cluster([&](Cluster c) {
    std::vector<std::int64_t> rows(samplets.numbering().rows(c));
    std::iota(rows.begin(), rows.end(), samplets.held_rows().first(c));
    if (columns.of_row(rows[0]) < 0) return;
    const auto piece_end = [&](std::int64_t row) { return end_of[columns.of_row(row)]; };
    std::ranges::sort(rows, {}, piece_end);
    std::vector<int>& list = lists[samplets.held_slot(c)];
    auto& seen = seen_by[thread_index()];
    for (auto row = rows.begin(); row != rows.end();) {
      const int end = piece_end(*row);
      list.insert(list.end(), {end, 0});
      const auto start = std::ssize(list);
      for (; row != rows.end() && piece_end(*row) == end; ++row) {
        columns.for_each_in_row(*row, [&](std::int64_t column, std::int64_t) {
          if (place_of[column] >= end && std::exchange(seen[column], end) != end)
            list.push_back(place_of[column]);
        });
      }
      list[start - 1] = static_cast<int>(std::ssize(list) - start);
    }
  });
  std::vector<int> flat;
  for (const auto& list : lists) flat.insert(flat.end(), list.begin(), list.end());
  return flat;
}

OrderedPattern merge_reach(std::vector<std::vector<int>> messages, const Ordering& ordering) {
  const auto& starts = ordering.piece_starts;
  OrderedPattern pattern{std::vector<int>(ordering.rows.size(), 1), starts,
                         std::vector<std::vector<int>>(starts.size() - 1)};
  for (auto& message : messages) {
    for (auto list = message.begin(); list != message.end(); list += 2 + list[1]) {
      auto& reach = pattern.reach[std::ranges::lower_bound(starts, list[0]) - starts.begin() - 1];
      reach.insert(reach.end(), list + 2, list + 2 + list[1]);
    }
    message = std::vector<int>();
  }
  return pattern;
}

void append_border(AssemblyTree& tree, std::vector<int> steps) {
  std::sort(steps.begin(), steps.end());
  int end = -1;
  for (const int step : steps) {
    if (step != end) tree.border_runs.push_back({step, 0});
    ++tree.border_runs.back().count;
    end = step + 1;
  }
  tree.border_starts.push_back(std::ssize(tree.border_runs));
}

/// Renumbers the pieces so that each front's are consecutive.
AssemblyTree tree_of(const Ordering& ordering, std::vector<Supernode> nodes) {
  AssemblyTree tree;
  std::vector<int> step_of_place(ordering.rows.size());
  int step = 0;
  for (const Supernode& node : nodes) {
    tree.fronts.emplace_back(node.front).first_step = step;
    for (const int piece : node.pieces) {
      tree.piece_starts.push_back(step);
      for (int i = ordering.piece_starts[piece]; i < ordering.piece_starts[piece + 1]; ++i) {
        step_of_place[i] = step++;
        tree.row_of_step.push_back(ordering.rows[i]);
      }
    }
  }
  tree.piece_starts.push_back(step);
  tree.border_starts.push_back(0);
  for (Supernode& node : nodes) {
    for (int& place : node.border) place = step_of_place[place];
    append_border(tree, std::move(node.border));
  }
  return tree;
}

/// Returns the roots of the subtrees that make up the fronts in [first, end).
std::vector<int> roots_between(const std::vector<Front>& fronts, int first, int end) {
  std::vector<int> roots;
  for (int f = end - 1; f >= first; f = fronts[f].first_descendant - 1) roots.push_back(f);
  std::reverse(roots.begin(), roots.end());
  return roots;
}

}  // namespace

std::vector<int> AssemblyTree::border_steps(int front) const {
  std::vector<int> steps(fronts[front].border);
  auto next = steps.begin();
  for (const Steps run : border(front)) {
    std::iota(next, next + run.count, run.first);
    next += run.count;
  }
  return steps;
}

std::vector<int> AssemblyTree::places_in_parent(int front) const {
  std::vector<int> places = border_steps(front);
  const Front& parent = fronts[fronts[front].parent];
  auto next_run = border(fronts[front].parent).begin();
  Steps run{parent.first_step, parent.pivots};
  int run_place = 0;
  for (int& step : places) {
    while (step >= run.first + run.count) {
      run_place += run.count;
      run = *next_run++;
    }
    step += run_place - run.first;
  }
  return places;
}

std::vector<int> AssemblyTree::children(int front) const {
  return roots_between(fronts, fronts[front].first_descendant, front);
}

std::vector<int> AssemblyTree::roots() const {
  return roots_between(fronts, 0, static_cast<int>(fronts.size()));
}

int AssemblyTree::front_of(int step) const {
  return static_cast<int>(std::ranges::upper_bound(fronts, step, {}, &Front::first_step) -
                          fronts.begin() - 1);
}

void AssemblyTree::keep_fronts(MPI_Comm comm, const std::vector<int>& wanted) {
  row_of_step = std::vector<int>();
  piece_starts = std::vector<int>();
  if (size_of(comm) == 1) return;
  std::vector<Multicast::Request> requests;
  requests.reserve(wanted.size());
  for (const int front : wanted) requests.push_back({front, 0, true});
  const Multicast plan(comm, std::move(requests));
  std::vector<Steps> runs;
  std::vector<std::int64_t> starts{0};
  plan.fetch(
      [&](std::size_t k, Parcel& parcel) {
        const auto bytes = std::as_bytes(border(static_cast<int>(plan.served()[k])));
        parcel.insert(parcel.end(), bytes.begin(), bytes.end());
      },
      [&](std::size_t, std::span<const std::byte> bytes) {
        for (const std::byte* next = bytes.data(); next != bytes.data() + bytes.size();)
          unpack(next, runs.emplace_back());
        starts.push_back(std::ssize(runs));
      });
  border_runs = std::move(runs);
  border_starts = std::move(starts);

  const auto place = [&](int front) {
    return static_cast<int>(std::ranges::lower_bound(wanted, front) - wanted.begin());
  };
  std::vector<Front> kept;
  for (const int f : wanted) {
    Front& front = kept.emplace_back(fronts[f]);
    front.first_descendant = place(front.first_descendant);
    front.parent = std::ranges::binary_search(wanted, front.parent) ? place(front.parent) : -1;
  }
  fronts = std::move(kept);
}

std::vector<int> inverse_permutation(const std::vector<int>& permutation) {
  std::vector<int> inverse(permutation.size());
  for (int i = 0; i < std::ssize(permutation); ++i) inverse[permutation[i]] = i;
  return inverse;
}

AssemblyTree build_assembly_tree(const Pattern& pattern) {
  MPI_Comm comm = pattern.basis().comm();
  const Ordering ordering = order_rows(pattern);
  auto messages = send_to_first_rank(comm, held_reach(pattern.sparsity(), ordering));
  AssemblyTree tree;
  if (rank_of(comm) == 0)
    tree = tree_of(ordering, find_supernodes(merge_reach(std::move(messages), ordering)));
  broadcast(comm, tree.fronts);
  tree.step_of_column =
      scatter_to_columns(pattern.sparsity(), inverse_permutation(tree.row_of_step));
  return tree;
}

}  // namespace samplet::detail
