#pragma once

#include "samplet/models/detail/refinement.hpp"

namespace samplet::detail {

/// Collective. `fit_model`, with the switches open to tests.
Fit fit(MPI_Comm comm, const Observations& observations, const Model& given,
        const FitOptions& options, const Accuracy& accuracy, const Switches& switches);

/// Such as "exponential, variance 2, length_scale 0.1; noise 0.01".
std::string describe(const Model& model);
const char* name_of(Family family);

}  // namespace samplet::detail
