#pragma once

// The subtrees at the bottom of the tree hold most of the factor, but take little of its work. So a
// factor that only has to give the inverse can drop them on the way up, and compute each again on
// the way down.

#include <vector>

#include "samplet/algebra/detail/factor/supernodal/schedule.hpp"

namespace samplet::detail {

/// An inverse takes three factorisations' work, so this share adds a tenth to its time.
inline constexpr double usual_recomputed_share = 0.3;

/// Marks the fronts of this rank's smallest subtrees, as many as cost at most `share` of its work.
std::vector<bool> fronts_to_drop(const Schedule& schedule, double share);

}  // namespace samplet::detail
