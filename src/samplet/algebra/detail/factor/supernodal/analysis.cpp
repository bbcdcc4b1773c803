#include "samplet/algebra/detail/factor/supernodal/dropped_subtrees.hpp"
#include "samplet/algebra/detail/factor/supernodal/engine.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/memory.hpp"

namespace samplet::detail {

SupernodalAnalysis::SupernodalAnalysis(const Pattern& pattern)
    : pattern_(pattern),
      local_(pattern),
      tree(local_.tree),
      schedule(pattern.basis().comm(), tree, local_.ranks),
      routes(pattern_, schedule),
      totals(local_.totals) {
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
  const std::int64_t bytes = std::int64_t{sizeof(double)} * (factor_size + workspace_size) +
                             std::int64_t{sizeof(double) + sizeof(int)} * routes.local_entries();
  totals.bytes_per_rank = global_max(schedule.comm(), bytes);
}

void SupernodalAnalysis::plan_solves() {
  first_slots.resize(tree.fronts.size());
  for (const bool led : {true, false}) {
    for (int f = 0; f < std::ssize(tree.fronts); ++f) {
      if (schedule.holds(f) && (schedule.ranks(f).first == schedule.rank()) == led)
        first_slots[f] = std::exchange(slots, slots + tree.fronts[f].pivots);
    }
    if (led) led_slots = slots;
  }
  std::vector<std::int64_t> wanted(pattern_.basis().local_rows());
  for (std::size_t row = 0; row < wanted.size(); ++row) {
    const int step = tree.step_of_column[row];
    const int f = tree.front_of(step);
    wanted[row] = local_.first_led_pivots[f] + step - tree.fronts[f].first_step;
  }
  own_rows = RowFetch(schedule.comm(), led_slots, wanted);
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
