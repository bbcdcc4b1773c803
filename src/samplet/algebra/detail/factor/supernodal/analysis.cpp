#include "samplet/algebra/detail/factor/supernodal/dropped_subtrees.hpp"
#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/memory.hpp"

namespace samplet::detail {

SupernodalAnalysis::SupernodalAnalysis(const Pattern& pattern)
    : pattern_(pattern),
      tree(build_assembly_tree(pattern)),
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
  slot_of_step.assign(tree.row_of_step.size(), -1);
  std::vector<std::int64_t> rows;
  for (const bool led : {true, false}) {
    for (int f = 0; f < std::ssize(tree.fronts); ++f) {
      if (!schedule.holds(f) || (schedule.ranks(f).first == schedule.rank()) != led) continue;
      const Front& front = tree.fronts[f];
      for (int step = front.first_step; step < front.first_step + front.pivots; ++step) {
        slot_of_step[step] = slots++;
        if (led) rows.push_back(tree.row_of_step[step]);
      }
    }
  }
  led_slots = static_cast<int>(rows.size());
  led_rows = RowFetch(schedule.comm(), pattern_.basis().local_rows(), rows);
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
