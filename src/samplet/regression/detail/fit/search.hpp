#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "samplet/models/fitting.hpp"
#include "samplet/regression/detail/fit/marginal_likelihood.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"

namespace samplet::detail {

/// Returns the widening on which a fit does most of its steps. Below 0, that is a narrower and
/// cheaper factor than kriging takes.
int first_widening(const Data& data);

/// The likelihood is exact only on the last stage, and only where a multilevel factor saves
/// nothing.
struct Stage {
  const Data& data;
  bool is_last;
  int widening = first_widening(data);
  /// Multilevel likelihoods can be compared only in one frame. By default it is that of the start.
  const Frame* frame = nullptr;
};

/// A FitStep with any kernels.
struct Iterate {
  std::int64_t points;
  int iteration;
  double log_likelihood;
  ProcessModel model;
};

struct Maximum {
  ProcessModel model;
  double log_likelihood = 0;
  int parameters = 0;
  Outcome outcome = Outcome::converged;
  double predicted_gain = 0;
  /// This is what the log-likelihood would gain if the noise could fall below its bound.
  double gain_below_least_noise = 0;
  std::vector<ParameterEstimate> estimates{};
  std::vector<std::string> warnings{};
  std::vector<Parameter> loose_scales{};
};

/// Climbs from a start to a local maximum of the likelihood. Calls are collective, and the
/// constructor's arguments must outlive it.
class LikelihoodSearch : Objective {
 public:
  LikelihoodSearch(const ProcessModel& given, const FitOptions& options, const DataScales& scales,
                   const Accuracy& accuracy, const Crossovers& crossovers);

  bool is_exact(const Stage& stage) const;
  /// Returns minus infinity where the likelihood cannot be computed.
  double log_likelihood(const Stage& stage, const ProcessModel& model) const;
  /// Throws NumericalError if the likelihood cannot be computed at the start.
  Maximum maximise(const Stage& stage, const ProcessModel& start);
  /// Returns the highest of the maxima that can be reached from these starts.
  std::optional<Maximum> best_maximum(const Stage& stage, const std::vector<ProcessModel>& starts);

  /// This is called at each accepted point, with an iteration of 0.
  std::function<void(Iterate)> on_step;
  /// The noise's lower bound, as a share of the data's variance.
  double least_noise_share = least_variance;

 private:
  int neighbours(const Stage& stage) const;
  std::unique_ptr<MarginalLikelihood> likelihood_for(const Stage& stage, const Frame& frame,
                                                     const ProcessModel& model) const;
  std::optional<Value> value(const std::vector<double>& x) override;
  Derivatives derivatives() override;

  struct Running {
    const Data* data = nullptr;
    const Parameters* parameters = nullptr;
    MarginalLikelihood* likelihood = nullptr;
    std::vector<double> x{};
    Estimate estimate{};
  };

  const ProcessModel& given_;
  const FitOptions& options_;
  const DataScales& scales_;
  Accuracy accuracy_;
  const Crossovers& crossovers_;
  Running running_;
  /// Laplace's method starts from its last mode. The subsets of a fit differ in size.
  mutable Vectors last_mode_{0, 0};
  mutable std::int64_t last_mode_points_ = 0;
};

}  // namespace samplet::detail
