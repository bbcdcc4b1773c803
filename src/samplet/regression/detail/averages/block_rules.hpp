#pragma once

#include "samplet/regression/detail/averages/node_groups.hpp"

namespace samplet::detail {

/// A sequence of ever finer Gauss rules for a box.
class BlockRules {
 public:
  /// Collective. `sides` has an entry for each column of the centres. An axis gets more nodes if it
  /// is longer as the kernel sees it.
  BlockRules(const Posterior& posterior, const Points& centres, std::vector<double> sides);

  /// Counts the nodes of a rule. The first has the level 0.
  std::int64_t width(int level) const;
  /// Local. Returns the nodes of that rule around each centre.
  BlockGroups around(const Points& centres, const Vectors& covariates, int level) const;

 private:
  int order(int level, std::size_t axis) const;

  bool is_on_sphere_;
  std::vector<double> sides_;
  std::vector<double> shares_;  ///< of the longest side, as the kernel sees them
};

}  // namespace samplet::detail
