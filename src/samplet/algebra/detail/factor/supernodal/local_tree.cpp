#include "samplet/algebra/detail/factor/supernodal/local_tree.hpp"

#include <numeric>

#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {

LocalTree::LocalTree(const Pattern& pattern) : tree(build_assembly_tree(pattern)) {
  MPI_Comm comm = pattern.basis().comm();
  const int me = rank_of(comm);
  const std::vector<RankRange> all_ranks = map_fronts(tree, size_of(comm));
  std::vector<bool> gets_entries(tree.fronts.size());
  const Triangle triangle(pattern, tree.step_of_column);
  for (std::int64_t row = 0; row < triangle.rows(); ++row) {
    if (triangle.step(row) >= 0) gets_entries[tree.front_of(triangle.step(row))] = true;
  }

  std::vector<std::int64_t> next_led(size_of(comm));
  for (std::size_t f = 0; f < all_ranks.size(); ++f)
    next_led[all_ranks[f].first] += tree.fronts[f].pivots;
  std::exclusive_scan(next_led.begin(), next_led.end(), next_led.begin(), std::int64_t{0});

  std::vector<int> kept;
  for (int f = 0; f < std::ssize(tree.fronts); ++f) {
    const Front& front = tree.fronts[f];
    totals.flops += front.flops();
    totals.entries += front.entries();
    if (gets_entries[f] || all_ranks[front.parent < 0 ? f : front.parent].holds(me)) {
      kept.push_back(f);
      ranks.push_back(all_ranks[f]);
      first_led_pivots.push_back(next_led[all_ranks[f].first]);
    }
    next_led[all_ranks[f].first] += front.pivots;
  }
  tree.keep_fronts(comm, kept);
}

}  // namespace samplet::detail
