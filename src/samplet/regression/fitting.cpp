#include "samplet/models/fitting.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/fit/fit.hpp"
#include "samplet/regression/detail/fit/kernel_choice.hpp"

namespace samplet {

FitReport fit_with_errors(MPI_Comm comm, const Observations& observations, const Model& start,
                          const FitOptions& options, const Accuracy& accuracy) {
  return detail::collectively(comm, [&] {
    return detail::plain_report(fit_process(comm, observations, start, options, accuracy));
  });
}

FittedModel fit_process(MPI_Comm comm, const Observations& observations, const ProcessModel& start,
                        const FitOptions& options, const Accuracy& accuracy) {
  return detail::collectively(
      comm, [&] { return detail::fit(comm, observations, start, options, accuracy, {}); });
}

Fit fit_model(MPI_Comm comm, const Observations& observations, const Model& start,
              const FitOptions& options, const Accuracy& accuracy) {
  const FitReport report = fit_with_errors(comm, observations, start, options, accuracy);
  return {report.model, report.iterations, report.warnings};
}

bool has_unknowns(const Model& model) {
  const auto is_unknown = [](double x) { return std::isnan(x); };
  return is_unknown(model.noise) ||
         std::ranges::any_of(model.kernel, [&](const Covariance& summand) {
           return is_unknown(summand.variance) || is_unknown(summand.time_scale) ||
                  std::ranges::any_of(summand.length_scale.values, is_unknown);
         });
}

KernelChoice choose_kernel(MPI_Comm comm, const Observations& observations, const Model& given,
                           bool fit_noise) {
  return detail::collectively(comm, [&] {
    const ModelChoice found = detail::choose_model(comm, observations, given, fit_noise, true, {});
    KernelChoice choice{found.start().to_model(), found.options(), {}, found.points()};
    for (const ModelCandidate& c : found.tried()) {
      choice.tried.push_back(
          {c.change(), c.model().to_model(), c.gain(), c.criterion_change(), c.kept()});
    }
    return choice;
  });
}

ModelChoice choose_model(MPI_Comm comm, const Observations& observations, const ProcessModel& given,
                         bool fit_noise) {
  return detail::collectively(
      comm, [&] { return detail::choose_model(comm, observations, given, fit_noise, false, {}); });
}

}  // namespace samplet
