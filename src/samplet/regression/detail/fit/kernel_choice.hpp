#pragma once

#include "samplet/models/fitting.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"

namespace samplet::detail {

/// Collective. Implements the public function of this name.
KernelChoice choose_kernel(MPI_Comm comm, const Observations& observations, Model given,
                           bool fit_noise, const Crossovers& crossovers);

}  // namespace samplet::detail
