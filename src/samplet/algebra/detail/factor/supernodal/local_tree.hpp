#pragma once

#include <vector>

#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/algebra/detail/factor/supernodal/schedule.hpp"

namespace samplet::detail {

/// The part of the assembly tree that a rank needs: its own fronts, their children, and the fronts
/// to which it sends the matrix's entries. Fronts are numbered within that part.
struct LocalTree {
  /// Collective.
  explicit LocalTree(const Pattern& pattern);

  AssemblyTree tree;
  std::vector<RankRange> ranks;
  /// The first of a front's ranks leads it. With all pivots numbered by the ranks that lead them,
  /// and then by their steps, this has the number of each front's first pivot.
  std::vector<std::int64_t> first_led_pivots;
  /// These are the flops and the entries of the whole tree.
  FactorForecast totals;
};

}  // namespace samplet::detail
