#pragma once

#include "samplet/models/fitting.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"

namespace samplet::detail {

/// Collective. Implements `choose_model`. With `plain`, it tries only what a Model can hold.
ModelChoice choose_model(MPI_Comm comm, const Observations& observations, ProcessModel given,
                         bool fit_noise, bool plain, const Crossovers& crossovers);

}  // namespace samplet::detail
