#pragma once

#include "samplet/models/fitting.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"

namespace samplet::detail {

/// Collective. Implements `fit_with_errors`.
FitReport fit(MPI_Comm comm, const Observations& observations, const Model& given,
              const FitOptions& options, const Accuracy& accuracy, const Crossovers& crossovers);

}  // namespace samplet::detail
