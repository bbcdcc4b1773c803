#include <numeric>

#include "samplet/algebra/detail/factor/supernodal/dropped_subtrees.hpp"
#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/memory.hpp"

namespace samplet::detail {
namespace {

/// Collective. A rank needs the borders of its fronts and of their children, and of the fronts to
/// which it sends the matrix's entries.
AssemblyTree distributed_tree(const Pattern& pattern) {
  MPI_Comm comm = pattern.basis().comm();
  AssemblyTree tree = build_assembly_tree(pattern);
  const std::vector<RankRange> ranks = map_fronts(tree, size_of(comm));
  std::vector<bool> gets_entries(tree.fronts.size());
  const Triangle triangle(pattern, tree.step_of_column);
  for (std::int64_t row = 0; row < triangle.rows(); ++row) {
    if (triangle.step(row) >= 0) gets_entries[tree.front_of(triangle.step(row))] = true;
  }
  std::vector<int> wanted;
  const int me = rank_of(comm);
  for (int f = 0; f < std::ssize(tree.fronts); ++f) {
    const int parent = tree.fronts[f].parent;
    if (gets_entries[f] || ranks[parent < 0 ? f : parent].holds(me)) wanted.push_back(f);
  }
  tree.distribute_borders(comm, wanted);
  return tree;
}

}  // namespace

SupernodalAnalysis::SupernodalAnalysis(const Pattern& pattern)
    : pattern_(pattern),
      tree(distributed_tree(pattern)),
      schedule(pattern.basis().comm(), tree),
      routes(pattern_, schedule) {
  plan_storage();
  plan_solves();
}

void SupernodalAnalysis::plan_storage() {
  panel_starts.resize(tree.fronts.size());
  std::int64_t corners = 0;
  for (const int f : schedule.own_fronts()) {
    const FrontLayout layout = schedule.layout(f);
    layout.require_addressable();
    panel_starts[f] = factor_size;
    factor_size += layout.panel_size();
    own_flops += layout.share() * layout.front.flops();
    own_entries +=
        static_cast<std::int64_t>(layout.share() * static_cast<double>(layout.front.entries()));
    corners += layout.corner_size();
    workspace_size = std::max(workspace_size, corners);
    for (const int child : tree.children(f)) {
      if (schedule.holds(child)) corners -= schedule.layout(child).corner_size();
    }
  }
  for (const Front& front : tree.fronts) {
    totals.flops += front.flops();
    totals.entries += front.entries();
  }
  const std::int64_t bytes = std::int64_t{sizeof(double)} * (factor_size + workspace_size) +
                             std::int64_t{sizeof(double) + sizeof(int)} * routes.local_entries();
  totals.bytes_per_rank = global_max(schedule.comm(), bytes);
}

void SupernodalAnalysis::plan_solves() {
  first_slots.resize(tree.fronts.size());
  std::vector<std::int64_t> offsets(size_of(schedule.comm()) + 1);
  for (int f = 0; f < std::ssize(tree.fronts); ++f) {
    std::int64_t& led = offsets[schedule.ranks(f).first];
    first_slots[f] = static_cast<int>(std::exchange(led, led + tree.fronts[f].pivots));
  }
  slots = led_slots = static_cast<int>(offsets[schedule.rank()]);
  std::exclusive_scan(offsets.begin(), offsets.end(), offsets.begin(), std::int64_t{0});
  std::vector<std::int64_t> wanted(pattern_.basis().local_rows());
  for (std::size_t row = 0; row < wanted.size(); ++row) {
    const int step = tree.step_of_column[row];
    const int f = tree.front_of(step);
    wanted[row] =
        offsets[schedule.ranks(f).first] + first_slots[f] + step - tree.fronts[f].first_step;
  }
  own_rows = RowFetch(schedule.comm(), led_slots, wanted);

  for (int f = 0; f < std::ssize(tree.fronts); ++f) {
    if (schedule.holds(f) && schedule.ranks(f).first != schedule.rank())
      first_slots[f] = std::exchange(slots, slots + tree.fronts[f].pivots);
  }
}

// The border's steps are pivots of the front's ancestors, which this rank holds too.
std::vector<int> SupernodalAnalysis::border_slots(int front) const {
  std::vector<int> places = tree.border_steps(front);
  for (int& step : places) {
    while (step >= tree.fronts[front].first_step + tree.fronts[front].pivots)
      front = tree.fronts[front].parent;
    step += first_slots[front] - tree.fronts[front].first_step;
  }
  return places;
}

std::shared_ptr<Factor> SupernodalAnalysis::factorize(const Matrix& a, double shift) {
  return std::make_shared<SupernodalFactor>(
      std::static_pointer_cast<const SupernodalAnalysis>(shared_from_this()), a, shift);
}

std::shared_ptr<Factor> SupernodalAnalysis::factorize_without_solves(const Matrix& a,
                                                                     double shift) {
  const double largest = global_max(schedule.comm(), 8.0 * static_cast<double>(factor_size));
  // Asking for the available memory is not worth it for a factor that would fit anywhere.
  const bool drops = largest > 1e8 &&
                     is_short_of_memory(largest, available_memory(schedule.comm()).bytes_per_rank);
  return std::make_shared<SupernodalFactor>(
      std::static_pointer_cast<const SupernodalAnalysis>(shared_from_this()), a, shift,
      drops ? usual_recomputed_share : 0);
}

std::shared_ptr<AnalysisData> analyse_for_supernodal(const Pattern& pattern) {
  return std::make_shared<SupernodalAnalysis>(pattern);
}

}  // namespace samplet::detail
