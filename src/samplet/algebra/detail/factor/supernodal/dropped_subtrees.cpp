#include "samplet/algebra/detail/factor/supernodal/dropped_subtrees.hpp"

namespace samplet::detail {

std::vector<bool> fronts_to_drop(const Schedule& schedule, double share) {
  const std::vector<Front>& fronts = schedule.tree().fronts;
  std::vector<std::int64_t> subtree_entries(fronts.size());
  for (std::size_t f = 0; f < fronts.size(); ++f) {
    subtree_entries[f] += fronts[f].entries();
    if (fronts[f].parent >= 0) subtree_entries[fronts[f].parent] += subtree_entries[f];
  }
  std::vector<int> candidates = schedule.own_fronts();
  double budget = 0;
  for (const int f : candidates) budget += share * fronts[f].cost() / schedule.ranks(f).count;
  std::erase_if(candidates, [&](int f) { return schedule.ranks(f).count > 1; });
  // A parent's subtree is larger than its children's, so it comes after them.
  std::ranges::stable_sort(candidates, {}, [&](int f) { return subtree_entries[f]; });
  std::vector<bool> dropped(fronts.size());
  for (const int f : candidates) {
    budget -= fronts[f].cost();
    if (budget < 0) break;
    dropped[f] = true;
  }
  return dropped;
}

}  // namespace samplet::detail
