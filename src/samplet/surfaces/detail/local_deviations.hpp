#pragma once

#include "samplet/models/process_model.hpp"
#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet::detail {

/// Collective. Returns the standard deviation at every node of this rank's slab, the same on any
/// number of ranks. Each block of nodes is kriged from its own screening set, which can only leave
/// too much. A block is refined while it exceeds its neighbours by more than a share of the
/// `tolerance`. One that never agrees with them gets NaN.
Vectors local_deviations(const Slabs& slabs, const Vectors& mean, const KernelExpansion& expansion,
                         double fineness, double tolerance);

}  // namespace samplet::detail
