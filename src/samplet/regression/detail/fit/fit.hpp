#pragma once

#include "samplet/regression/detail/fit/search.hpp"

namespace samplet::detail {

/// What `on_step` and `resume` of FitOptions are, for any kernels.
struct Resumption {
  std::function<void(const Iterate&)> on_step{};
  std::optional<Iterate> from{};
};

/// Collective. Implements `fit_process`, and heeds both the options' and these steps.
FittedModel fit(MPI_Comm comm, const Observations& observations, ProcessModel given,
                const FitOptions& options, const Accuracy& accuracy, const Crossovers& crossovers,
                Resumption resumption = {});

inline FitStep plain_step(const Iterate& step) {
  return {step.points, step.iteration, step.log_likelihood, step.model.to_model()};
}

inline FitReport plain_report(const FittedModel& fitted) {
  return {{fitted.model().to_model(), fitted.iterations(), fitted.warnings()}, fitted.estimates()};
}

}  // namespace samplet::detail
