#pragma once

// What a fit knows besides its best model, and the choice of a kernel. Calls are collective unless
// they say otherwise.

#include <mpi.h>

#include <string>
#include <vector>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// What a parameter is measured in. The values are those after the model's transform.
enum class ParameterUnit { none, squared_value, length, time, degrees };

struct ParameterEstimate {
  std::string name;  ///< such as "noise" or "kernel.0.length_scale.1"; both numbers count from 0
  double value = 0;
  /// This comes from the information matrix. It is NaN for a parameter that ended on a bound.
  double standard_error = 0;
  ParameterUnit unit = ParameterUnit::none;
};

struct FitReport : Fit {
  std::vector<ParameterEstimate> estimates;  ///< of the fitted parameters
};

/// Does what `fit_model` does, and also returns the standard errors.
FitReport fit_with_errors(MPI_Comm comm, const Observations& observations, const Model& start,
                          const FitOptions& options = {}, const Accuracy& accuracy = {});

/// Local. Whether the model has a parameter that is `unknown`.
bool has_unknowns(const Model& model);

struct KernelCandidate {
  std::string change;  ///< what was added to the best model before it, such as "anisotropy"
  Model model;
  /// The change's effect on the log-likelihood, and on the Bayesian information criterion. The
  /// change is kept if the latter is negative. Both are 0 for the first candidate.
  double gain = 0;
  double criterion_change = 0;
  bool kept = false;
};

struct KernelChoice {
  /// Pass these two to a fit, which then takes all points.
  Model start;
  FitOptions options;
  std::vector<KernelCandidate> tried;
  std::int64_t points = 0;  ///< on which the candidates were compared
};

/// Starts from one exponential kernel. It then tries a fitted smoothness, anisotropy, and a second
/// and a third scale, and keeps each that lowers -2 log-likelihood + parameters * log(points).
/// Of the given kernel, it only notes whether it has a time scale. The noise is fitted if it is
/// `unknown`, or if `fit_noise` says so.
KernelChoice choose_kernel(MPI_Comm comm, const Observations& observations, const Model& given,
                           bool fit_noise = false);

}  // namespace samplet
