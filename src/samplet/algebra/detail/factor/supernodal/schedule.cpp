#include "samplet/algebra/detail/factor/supernodal/schedule.hpp"

#include <numeric>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

struct ForestSplit {
  std::vector<int> top;       ///< ascending
  std::vector<int> subtrees;  ///< their roots, heaviest first
  std::vector<int> bins;      ///< of each subtree
};

class ForestSplitter {
 public:
  explicit ForestSplitter(const AssemblyTree& tree) : tree_(tree), costs_(tree.fronts.size()) {
    for (std::size_t f = 0; f < costs_.size(); ++f) {
      costs_[f] += tree.fronts[f].cost();
      if (tree.fronts[f].parent >= 0) costs_[tree.fronts[f].parent] += costs_[f];
    }
  }

  /// Moves the roots of the costliest subtrees to `top`, until the remaining subtrees can be spread
  /// evenly over bins with these numbers of workers.
  ForestSplit split(std::vector<int> roots, const std::vector<int>& workers) const {
    // Workers may idle for this share of the whole cost. It is a heuristic: a smaller share would
    // make more fronts shared, and shared fronts need communication.
    constexpr double tolerated_idling = 0.03;
    const double all_workers = std::accumulate(workers.begin(), workers.end(), 0.0);
    const double whole = cost_of(roots);
    ForestSplit split{{}, std::move(roots), {}};
    while (pack(split, workers) * all_workers >
           cost_of(split.subtrees) + tolerated_idling * whole) {
      const auto children = tree_.children(split.top.emplace_back(split.subtrees.front()));
      split.subtrees.erase(split.subtrees.begin());
      split.subtrees.insert(split.subtrees.end(), children.begin(), children.end());
    }
    std::sort(split.top.begin(), split.top.end());
    return split;
  }

 private:
  double cost_of(const std::vector<int>& roots) const {
    double sum = 0;
    for (const int root : roots) sum += costs_[root];
    return sum;
  }

  /// Assigns the subtrees by falling cost, each to the bin where it would finish first. Returns the
  /// time at which the last bin finishes.
  double pack(ForestSplit& split, const std::vector<int>& workers) const {
    std::stable_sort(split.subtrees.begin(), split.subtrees.end(),
                     [&](int a, int b) { return costs_[a] > costs_[b]; });
    std::vector<double> busy(workers.size());
    split.bins.clear();
    for (const int root : split.subtrees) {
      const auto finish = [&](int bin) { return busy[bin] + costs_[root] / workers[bin]; };
      int best = 0;
      for (int bin = 1; bin < std::ssize(workers); ++bin) {
        if (finish(bin) < finish(best)) best = bin;
      }
      busy[best] = finish(best);
      split.bins.push_back(best);
    }
    return *std::max_element(busy.begin(), busy.end());
  }

  const AssemblyTree& tree_;
  std::vector<double> costs_;
};

std::array<RankRange, 2> halves_of(RankRange range) {
  const int lower = range.count / 2;
  return {{{range.first, lower}, {range.first + lower, range.count - lower}}};
}

}  // namespace

std::vector<RankRange> map_fronts(const AssemblyTree& tree, int ranks) {
  const ForestSplitter splitter(tree);
  std::vector<RankRange> mapping(tree.fronts.size());
  std::vector<std::pair<RankRange, std::vector<int>>> pending{{{0, ranks}, tree.roots()}};
  while (!pending.empty()) {
    const auto [range, roots] = std::move(pending.back());
    pending.pop_back();
    if (range.count == 1) {
      for (const int root : roots) {
        std::fill(&mapping[tree.fronts[root].first_descendant], &mapping[root] + 1, range);
      }
      continue;
    }
    const auto halves = halves_of(range);
    const ForestSplit split = splitter.split(roots, {halves[0].count, halves[1].count});
    for (const int front : split.top) mapping[front] = range;
    for (int half = 0; half < 2; ++half) {
      auto& forest = pending.emplace_back(halves[half], std::vector<int>{}).second;
      for (std::size_t i = 0; i < split.subtrees.size(); ++i) {
        if (split.bins[i] == half) forest.push_back(split.subtrees[i]);
      }
    }
  }
  return mapping;
}

Schedule::Schedule(MPI_Comm comm, const AssemblyTree& tree, std::vector<RankRange> ranks)
    : tree_(tree), rank_(rank_of(comm)), ranks_(std::move(ranks)) {
  for (int f = 0; f < std::ssize(ranks_); ++f) {
    const int parent = tree.fronts[f].parent;
    if (holds(f) && ranks_[f].count == 1 && (parent < 0 || ranks_[parent].count > 1)) {
      own_roots_.push_back(f);
    }
  }
  teams_.emplace_back(comm);
  start_teams(0, {0, size_of(comm)});
}

// Here and in the walks, an error propagates from the innermost team outwards. The checkpoint
// before each descent keeps a rank from waiting in an inner team for one that failed in the outer.
void Schedule::start_teams(std::size_t level, RankRange range) {
  if (range.count == 1) return;
  Team& team = teams_[level];
  collectively(team.comm(), [&] {
    team_sizes_.push_back(range.count);
    auto& fronts = shared_fronts_.emplace_back();
    for (int f = 0; f < std::ssize(ranks_); ++f) {
      if (holds(f) && ranks_[f].count == range.count) fronts.push_back(f);
    }
    if (!fronts.empty()) team.start_grid();
    const auto halves = halves_of(range);
    const int half = halves[0].holds(rank_) ? 0 : 1;
    teams_.emplace_back(team, half);
    checkpoint(team.comm());
    start_teams(level + 1, halves[half]);
  });
}

const Team& Schedule::team(int front) const {
  const auto size = std::find(team_sizes_.begin(), team_sizes_.end(), ranks_[front].count);
  return teams_[size - team_sizes_.begin()];
}

FrontLayout Schedule::layout(int front) const {
  return {tree_.fronts[front], ranks_[front].count == 1 ? Grid{} : team(front).grid()};
}

Schedule::ThreadPlan Schedule::plan_threads() const {
  auto split = ForestSplitter(tree_).split(own_roots_, std::vector<int>(thread_count(), 1));
  return {std::move(split.subtrees), std::move(split.top)};
}

std::vector<int> Schedule::own_fronts() const {
  const ThreadPlan plan = plan_threads();
  std::vector<int> fronts;
  for (const int root : plan.subtrees) {
    for (int f = tree_.fronts[root].first_descendant; f <= root; ++f) fronts.push_back(f);
  }
  fronts.insert(fronts.end(), plan.top.begin(), plan.top.end());
  for (auto shared = shared_fronts_.rbegin(); shared != shared_fronts_.rend(); ++shared) {
    fronts.insert(fronts.end(), shared->begin(), shared->end());
  }
  return fronts;
}

void Schedule::upward(const Visit& visit) const { walk_up(0, visit); }
void Schedule::downward(const Visit& visit) const { walk_down(0, visit); }

void Schedule::walk_up(std::size_t level, const Visit& visit) const {
  if (level < shared_fronts_.size()) {
    return collectively(teams_[level].comm(), [&] {
      checkpoint(teams_[level].comm());
      walk_up(level + 1, visit);
      for (const int front : shared_fronts_[level]) visit(front);
    });
  }
  const ThreadPlan plan = plan_threads();
  parallel_for(std::ssize(plan.subtrees), [&](std::int64_t i) {
    const int root = plan.subtrees[i];
    for (int f = tree_.fronts[root].first_descendant; f <= root; ++f) visit(f);
  });
  for (const int front : plan.top) visit(front);
}

void Schedule::walk_down(std::size_t level, const Visit& visit) const {
  if (level < shared_fronts_.size()) {
    return collectively(teams_[level].comm(), [&] {
      const auto& fronts = shared_fronts_[level];
      std::for_each(fronts.rbegin(), fronts.rend(), std::cref(visit));
      checkpoint(teams_[level].comm());
      walk_down(level + 1, visit);
    });
  }
  const ThreadPlan plan = plan_threads();
  std::for_each(plan.top.rbegin(), plan.top.rend(), std::cref(visit));
  parallel_for(std::ssize(plan.subtrees), [&](std::int64_t i) {
    const int root = plan.subtrees[i];
    for (int f = root; f >= tree_.fronts[root].first_descendant; --f) visit(f);
  });
}

}  // namespace samplet::detail
