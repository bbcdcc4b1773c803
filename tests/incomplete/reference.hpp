#pragma once

// The incomplete engine on single entries of dense matrices, without blocks, threads or ranks.

#include "common/distributed.hpp"

namespace oracle {

struct Incomplete {
  bool broke_down = false;
  double logdet = 0;
  /// These are in samplet coordinates. The factor is triangular in the order of elimination.
  Dense factor;
  Dense inverse;
};

/// Collective. Factorises and inverts a + shift * I.
Incomplete incomplete(const samplet::Matrix& a, double shift, bool whole_blocks = false);

}  // namespace oracle
