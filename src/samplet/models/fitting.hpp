#pragma once

// What a fit knows besides its best model, and the choice of a kernel. Calls are collective unless
// they say otherwise.

#include <mpi.h>

#include <string>
#include <vector>

#include "samplet/models/process_model.hpp"

namespace samplet {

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

// The rest does the same for any kernels.

class FittedModel {
 public:
  FittedModel(ProcessModel model, int iterations, std::vector<std::string> warnings,
              std::vector<ParameterEstimate> estimates, std::vector<FitStep> steps)
      : model_(std::move(model)),
        iterations_(iterations),
        warnings_(std::move(warnings)),
        estimates_(std::move(estimates)),
        steps_(std::move(steps)) {}

  const ProcessModel& model() const { return model_; }
  int iterations() const { return iterations_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  const std::vector<ParameterEstimate>& estimates() const { return estimates_; }
  const std::vector<FitStep>& steps() const { return steps_; }

 private:
  ProcessModel model_;
  int iterations_;
  std::vector<std::string> warnings_;
  std::vector<ParameterEstimate> estimates_;
  std::vector<FitStep> steps_;
};

/// Fits what the options name, what is `unknown` or marked as fitted, and open local variances. A
/// FitStep has the kernels only if each can be a Covariance, and only then can it be resumed from.
FittedModel fit_process(MPI_Comm comm, const Observations& observations, const ProcessModel& start,
                        const FitOptions& options = {}, const Accuracy& accuracy = {});

/// See KernelCandidate.
class ModelCandidate {
 public:
  ModelCandidate(std::string change, ProcessModel model, double gain, double criterion_change,
                 bool kept)
      : change_(std::move(change)),
        model_(std::move(model)),
        gain_(gain),
        criterion_change_(criterion_change),
        kept_(kept) {}

  const std::string& change() const { return change_; }
  const ProcessModel& model() const { return model_; }
  double gain() const { return gain_; }
  double criterion_change() const { return criterion_change_; }
  bool kept() const { return kept_; }

 private:
  std::string change_;
  ProcessModel model_;
  double gain_;
  double criterion_change_;
  bool kept_;
};

/// See KernelChoice.
class ModelChoice {
 public:
  ModelChoice(ProcessModel start, FitOptions options, std::vector<ModelCandidate> tried,
              std::int64_t points)
      : start_(std::move(start)),
        options_(std::move(options)),
        tried_(std::move(tried)),
        points_(points) {}

  const ProcessModel& start() const { return start_; }
  const FitOptions& options() const { return options_; }
  const std::vector<ModelCandidate>& tried() const { return tried_; }
  std::int64_t points() const { return points_; }

 private:
  ProcessModel start_;
  FitOptions options_;
  std::vector<ModelCandidate> tried_;
  std::int64_t points_;
};

/// Besides what `choose_kernel` tries, this tries a local variance, a period in a time or on a
/// line, and with a time kernels in space alone and in time alone. It is `kernel: auto`.
ModelChoice choose_model(MPI_Comm comm, const Observations& observations, const ProcessModel& given,
                         bool fit_noise = false);

}  // namespace samplet
