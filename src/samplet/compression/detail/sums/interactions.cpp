#include "samplet/compression/detail/sums/interactions.hpp"

#include "samplet/compression/detail/sums/tuning.hpp"
#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

struct Pair {
  Cluster target;
  Cluster cluster;  ///< the source
};

int task_level(const Skeletons& targets) {
  const TreeShape& shape = targets.tree().shape();
  if (thread_count() == 1) return shape.cut_level();
  const std::int64_t most =
      std::max(task_points,
               shape.points() / (std::int64_t{tasks_per_thread} * thread_count() * shape.ranks()));
  int level = shape.cut_level();
  while (level < targets.bottom() && shape.points() >> level > most) ++level;
  return level;
}

/// Splits pairs of clusters until each of the two can be replaced by its nodes.
class DualTraversal {
 public:
  DualTraversal(const Skeletons& targets, const Skeletons& sources)
      : targets_(targets),
        sources_(sources),
        symmetric_(&targets == &sources),
        task_level_(task_level(targets)) {}

  /// Returns the root of the subtree whose task writes to this target. With one thread, all of the
  /// rank's subtrees are the task 0.
  Cluster task_of(Cluster target) const {
    if (is_serial_ && level_of(target) >= task_level_ && targets_.tree().owns(target)) return 0;
    return target >> std::max(0, level_of(target) - task_level_);
  }
  bool in_one_task(const Pair& pair) const {
    return symmetric_ && task_of(pair.target) == task_of(pair.cluster);
  }

  /// Returns whether the pair is a block. If it is not, adds its parts to `pending`.
  bool visit(const Pair& pair, std::vector<Pair>& pending) const {
    const auto [a, b] = pair;
    const ClusterNodes& target = targets_[a];
    const ClusterNodes& source = sources_[b];
    const double gap = distance(target.box, source.box);
    const bool target_serves = target.serves(source.box, gap, targets_.smooth_pairs());
    const bool source_serves = source.serves(target.box, gap, sources_.smooth_pairs());
    if (target_serves && source_serves) return true;
    if (symmetric_ && a == b) {
      for (const Cluster child : {2 * a, 2 * a + 1}) {
        add({child, 2 * a}, pending);
        add({child, 2 * a + 1}, pending);
      }
      return false;
    }
    const bool larger = std::pair(target.diameter, b) > std::pair(source.diameter, a);
    const bool split_target = !target_serves && (source_serves || larger);
    for (const int side : {0, 1}) {
      add(split_target ? Pair{2 * a + side, b} : Pair{a, 2 * b + side}, pending);
    }
    return false;
  }

  void add(const Pair& pair, std::vector<Pair>& pending) const {
    const ClusterRange mine = targets_.tree().holding_own_points(level_of(pair.target));
    if (pair.target < mine.first || pair.target >= mine.last) return;
    // Within a task, the pair whose target comes later stands for both.
    const int shift = level_of(pair.target) - level_of(pair.cluster);
    const bool earlier =
        shift >= 0 ? pair.target >> shift < pair.cluster : pair.target < pair.cluster >> -shift;
    if (!(earlier && in_one_task(pair))) pending.push_back(pair);
  }

 private:
  const Skeletons& targets_;
  const Skeletons& sources_;
  bool symmetric_;
  int task_level_;
  bool is_serial_ = thread_count() == 1;
};

}  // namespace

Interactions::Interactions(Skeletons& targets, const ClusterRows& target_rows, Skeletons& sources,
                           ClusterRows& source_rows) {
  const ClusterTree& tree = targets.tree();
  std::vector<Cluster> ancestors;
  for (int level = 0; level < tree.shape().cut_level(); ++level) {
    const ClusterRange range = tree.holding_own_points(level);
    for (Cluster c = range.first; c < range.last; ++c) ancestors.push_back(c);
  }
  targets.halo().fetch(std::move(ancestors));

  const DualTraversal traversal(targets, sources);
  std::vector<Pair> pairs;
  std::vector<Cluster> remote;
  std::vector<Pair> start;
  traversal.add({root_cluster, root_cluster}, start);
  sources.halo().traverse(std::move(start), [&](const Pair& pair, std::vector<Pair>& pending) {
    if (!traversal.visit(pair, pending) || !tree.owns(pair.target)) return;
    if (targets[pair.target].nodes.count() == 0 || sources[pair.cluster].nodes.count() == 0) return;
    pairs.push_back(pair);
    if (!sources.tree().owns(pair.cluster)) remote.push_back(pair.cluster);
  });
  ghosts_ = source_rows.add_ghosts(std::move(remote));

  std::unordered_map<Cluster, std::size_t> places;
  for (const Pair& pair : pairs) {
    const auto [a, b] = pair;
    const auto [place, added] = places.try_emplace(traversal.task_of(a), tasks_.size());
    if (added) tasks_.emplace_back();
    tasks_[place->second].push_back({&targets[a].nodes, &sources[b].nodes, target_rows[a].first,
                                     source_rows[b].first, a != b && traversal.in_one_task(pair)});
    const Block& block = tasks_[place->second].back();
    entries_ += std::int64_t{block.mutual ? 2 : 1} * block.target->count() * block.source->count();
  }
  for (std::vector<Block>& task : tasks_) task.shrink_to_fit();
  // Starting with the long tasks balances the threads.
  std::ranges::stable_sort(tasks_, std::greater<>(), &std::vector<Block>::size);
}

Table Interactions::apply(const Kernel& kernel, Table weights, std::int64_t target_rows) const {
  ghosts_.fetch(weights);
  Table sums(target_rows, weights.columns);
  const int width = weights.width;
  Progress progress("kernel sums", static_cast<double>(entries_));
  parallel_for(std::ssize(tasks_), [&](std::int64_t task) {
    CountedWork work;
    double unreported = 0;
    for (const Block& block : tasks_[task]) {
      const int columns = block.source->count();
      unreported += (block.mutual ? 2.0 : 1.0) * block.target->count() * columns;
      if (unreported > 1e7) {
        Cancellation::check();
        progress.advance(std::exchange(unreported, 0));
      }
      for (int first = 0; first < block.target->count(); first += block_rows_at_once) {
        const int rows = std::min(block_rows_at_once, block.target->count() - first);
        const double* values =
            work.evaluate(kernel, block.target->part(first, rows), *block.source);
        work.gemm(rows, width, columns, by_rows(values, padded(columns)),
                  weights.row(block.source_row), width, sums.row(block.target_row + first),
                  Update::add);
        if (!block.mutual) continue;
        work.gemm(columns, width, rows, transposed(values, padded(columns)),
                  weights.row(block.target_row + first), width, sums.row(block.source_row),
                  Update::add);
      }
    }
    progress.advance(unreported);
  });
  return sums;
}

}  // namespace samplet::detail
