#include "samplet/algebra/detail/factor/assembly_tree.hpp"

#include <numeric>
#include <utility>

#include "samplet/algebra/detail/factor/ordering.hpp"
#include "samplet/algebra/detail/factor/supernodes.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

std::vector<int> inverse_permutation(const std::vector<int>& permutation) {
  std::vector<int> inverse(permutation.size());
  for (int i = 0; i < std::ssize(permutation); ++i) inverse[permutation[i]] = i;
  return inverse;
}

/// Gathers on rank 0 the later rows that each piece is adjacent to. Rows are named by their
/// position in the ordering.
OrderedPattern gather_reach(const Sparsity& sparsity, const Ordering& ordering) {
  const std::vector<int> place_of = inverse_permutation(ordering.rows);
  const auto& starts = ordering.piece_starts;
  OrderedPattern pattern{std::vector<int>(place_of.size(), 1), starts,
                         std::vector<std::vector<int>>(starts.size() - 1)};
  std::vector<std::vector<int>> seen_by(thread_count(), std::vector<int>(place_of.size(), -1));
  const auto collect = [&](std::int64_t i) {
    const auto piece = static_cast<int>(i);
    const int end = starts[piece + 1];
    auto& seen = seen_by[thread_index()];
    for (int place = starts[piece]; place < end; ++place) {
      const std::int64_t row = ordering.rows[place] - sparsity.first_row;
      if (row < 0 || row >= sparsity.rows) return;
      sparsity.for_each_in_row(row, [&](std::int64_t column, std::int64_t) {
        const int other = place_of[column];
        if (other >= end && std::exchange(seen[other], piece) != piece) {
          pattern.reach[piece].push_back(other);
        }
      });
    }
  };
  parallel_for(std::ssize(pattern.reach), collect, 16);

  MPI_Comm comm = sparsity.basis.comm();
  std::vector<std::vector<int>> messages(size_of(comm));  // Repeats: piece, length, items.
  for (int piece = 0; rank_of(comm) != 0 && piece < std::ssize(pattern.reach); ++piece) {
    const std::vector<int> reach = std::exchange(pattern.reach[piece], {});
    if (reach.empty()) continue;
    messages[0].insert(messages[0].end(), {piece, static_cast<int>(reach.size())});
    messages[0].insert(messages[0].end(), reach.begin(), reach.end());
  }
  for (const auto& message : detail::exchange(comm, std::move(messages))) {
    for (auto list = message.begin(); list != message.end(); list += 2 + list[1]) {
      pattern.reach[list[0]].assign(list + 2, list + 2 + list[1]);
    }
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

AssemblyTree build_assembly_tree(const Pattern& pattern) {
  MPI_Comm comm = pattern.basis().comm();
  const Ordering ordering = order_rows(pattern);
  OrderedPattern reach = gather_reach(pattern.sparsity(), ordering);
  AssemblyTree tree;
  if (rank_of(comm) == 0) tree = tree_of(ordering, find_supernodes(std::move(reach)));
  broadcast(comm, tree.piece_starts);
  broadcast(comm, tree.row_of_step);
  broadcast(comm, tree.fronts);
  broadcast(comm, tree.border_runs);
  broadcast(comm, tree.border_starts);
  tree.step_of_row = inverse_permutation(tree.row_of_step);
  return tree;
}

}  // namespace samplet::detail
