#pragma once

#include "samplet/models/detail/kriging/refinement.hpp"

namespace samplet::detail {

/// Collective. Implements `fit_model`, with the crossovers open to tests.
Fit fit(MPI_Comm comm, const Observations& observations, const Model& given,
        const FitOptions& options, const Accuracy& accuracy, const Crossovers& crossovers);

}  // namespace samplet::detail
