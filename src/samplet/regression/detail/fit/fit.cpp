#include "samplet/regression/detail/fit/fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/regression/detail/data/wild_values.hpp"
#include "samplet/regression/detail/fit/periodogram.hpp"
#include "samplet/regression/detail/fit/spread.hpp"
#include "samplet/regression/detail/fit/starts.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Returns the least noise, as a share of the prior variance, that rounding lets the solver handle.
/// The multilevel factor also needs near points to screen far ones, which takes more noise.
double computable_noise(std::int64_t points, bool is_exact) {
  return std::max(5e-14 * static_cast<double>(points), is_exact ? 1e-12 : 1e-8);
}

ProcessModel unmarked(ProcessModel model) {
  for (Summand& summand : model.kernel()) {
    for (const KernelParameter& parameter : KernelParameters(summand.parameters()))
      summand.set_fitted(parameter.name(), false);
    if (has_open_variance(summand)) summand.set_local(LocalDeviation({}, {}, {}, {1}));
  }
  return model;
}

/// Starts each unknown period at the strongest cycle in the data.
void guess_periods(const Data& data, ProcessModel& model) {
  for (Summand& summand : model.kernel()) {
    if (!summand.has_period() || !summand.parameters().at("period").is_unknown()) continue;
    const std::optional<double> period = strongest_period(data);
    if (!period) throw InputError("no cycle stands out in the values, so give the period");
    summand.set("period", *period).set_fitted("period");
  }
}

class Fitter {
 public:
  Fitter(const ProcessModel& given, const FitOptions& options, const DataScales& scales,
         const Accuracy& accuracy, const Crossovers& crossovers, const Resumption& resumption)
      : scales_(scales), search_(given, options, scales, accuracy, crossovers) {
    if (resumption.from) iterations_ = resumption.from->iteration;
    search_.on_step = [this, &options, &resumption](Iterate step) {
      step.iteration = ++iterations_;
      log_info(fmt::format("fit, iteration {} on {} points: log-likelihood {:.2f} at {}",
                           step.iteration, step.points, step.log_likelihood,
                           step.model.describe()));
      steps_.push_back(plain_step(step));
      if (resumption.on_step) resumption.on_step(step);
      if (options.on_step) options.on_step(steps_.back());
    };
  }

  /// On a subset, any outcome will do as the next start.
  ProcessModel improve(const Data& subset, const ProcessModel& start) {
    last_ = search_.maximise({subset, false}, start_on(subset, start));
    return last_->model;
  }

  /// Estimates the open local variances, and the other parameters for them, in turn.
  ProcessModel localise(const Data& data, const ProcessModel& given, ProcessModel model,
                        int rounds) {
    model = start_on(data, model);
    for (int round = 1;; ++round) {
      last_.reset();
      const bool varies = fit_local_variance(data, given, model) > 0;
      if (!varies || round == rounds) return model;
      model = improve(data, model);
    }
  }

  /// Fits all points. The multilevel factor is widened until that no longer moves the maximum.
  FittedModel finish(const Data& data, const ProcessModel& start) {
    int widening = first_widening(data);
    Maximum best = converge({data, true}, start_on(data, start));
    while (true) {
      if (best.gain_below_least_noise > notable_gain)
        best = with_less_noise({data, true, widening}, best);
      if (search_.is_exact({data, true, widening})) break;
      const std::size_t first = steps_.size();
      best = converge({data, true, ++widening}, best.model);
      if (widening < 0 || search_.is_exact({data, true, widening})) continue;
      // Along a flat ridge, steps go on although they gain nothing.
      const double allowed = std::max(notable_gain, negligible_gain(best.parameters));
      if (steps_.size() <= first + 1 ||
          best.log_likelihood - steps_[first].log_likelihood < allowed)
        break;
      if (widening < most_fit_widenings) continue;
      best.warnings.emplace_back(
          "the fit still moved by over a standard error with the widest multilevel factor, so it "
          "may be that far from the exact maximum: a rougher kernel or more noise avoids that");
      break;
    }
    if (best.gain_below_least_noise > notable_gain) {
      best.warnings.emplace_back(
          "the fit ended with the least noise that can be computed with, so error bars may be too "
          "wide: if the values are exact, give noise: 0 with a rougher kernel");
    }
    if (best.outcome == Outcome::stalled && best.predicted_gain > notable_gain) {
      best.warnings.push_back(fmt::format(
          "rounding errors stopped the fit where the log-likelihood may still rise by {:.2g}: {}",
          best.predicted_gain, conditioning_advice));
    }
    return {unmarked(best.model), iterations_, best.warnings, best.estimates, steps_};
  }

 private:
  ProcessModel start_on(const Data& data, const ProcessModel& start) const {
    return last_ ? with_scales_tried(search_, data, *last_, scales_) : start;
  }

  Maximum converge(const Stage& stage, const ProcessModel& start) {
    Maximum maximum = search_.maximise(stage, start);
    if (maximum.outcome != Outcome::out_of_iterations) return maximum;
    throw NumericalError(fmt::format(
        "the fit did not converge: after {} iterations, at {}, the log-likelihood may still rise "
        "by {:.2g}. Allow more iterations, or fit fewer parameters",
        iterations_, maximum.model.describe(), maximum.predicted_gain));
  }

  /// A tiny noise makes every solve harder, so its bound falls only where the data ask for that.
  Maximum with_less_noise(const Stage& stage, const Maximum& bounded) {
    const Data& data = stage.data;
    const double share = computable_noise(data.count, search_.is_exact(stage)) *
                         prior_variance(bounded.model, data) / scales_.variance;
    if (share >= search_.least_noise_share) return bounded;
    search_.least_noise_share = share;
    return converge(stage, bounded.model);
  }

  const DataScales& scales_;
  LikelihoodSearch search_;
  std::optional<Maximum> last_;  ///< on a subset
  int iterations_ = 0;
  std::vector<FitStep> steps_;
};

void validate_resumed(const Model& resumed, const ProcessModel& given, int columns) {
  if (resumed.kernel.size() != given.to_model().kernel.size() || resumed.kernel.empty())
    throw InputError("the step to resume from is of another model");
  ProcessModel(resumed).validate(columns, false);
}

FittedModel without_variation(const TrainingSet& training, const ProcessModel& given,
                              const FitOptions& options, DataScales scales) {
  if (training.data.count <= training.trend.count()) {
    throw InputError(
        "the fit has nothing to estimate, since the mean has as many terms as there are points: "
        "give the kernel's variance and length_scale and the noise, and no fit");
  }
  // What is guessed must not be lost in rounding beside what is given.
  const auto make_room = [&](double variance) {
    if (!std::isnan(variance))
      scales.variance = std::max(scales.variance, least_variance * variance);
  };
  const ProcessModel open = without_start(given, options);
  make_room(open.noise());
  for (const Summand& summand : open.kernel()) {
    if (summand.is_radial()) make_room(summand.parameters()["variance"]);
  }
  return {
      unmarked(guessed(open, scales, 0.1)),
      0,
      {"nothing could be fitted, since the mean explains the values exactly. The map is that "
       "mean, and its standard deviations say nothing: for those, give the kernel and the noise"},
      {},
      {}};
}

FittedModel fit_in_stages(const TrainingSet& training, const ProcessModel& given,
                          const FitOptions& options, const DataScales& scales,
                          const Accuracy& accuracy, const Crossovers& crossovers,
                          const Resumption& resumption) {
  const Data& data = training.data;
  const std::optional<Iterate>& resume = resumption.from;
  const ProcessModel plain = guessed(without_start(given, options), scales, 0.1);
  require_covariance(plain, data);
  std::vector<Data> subsets;
  // The fewest points cannot tell the summands of a kernel apart.
  const std::int64_t first = crossovers.first_fit_points * (given.kernel().size() > 1 ? 10 : 1);
  for (std::int64_t count = first; 2 * count <= data.count; count *= 10) {
    subsets.push_back(patches(data, plain, count));
  }
  const Data& fewest = subsets.empty() ? data : subsets.front();
  ProcessModel model = resume ? resume->model : given;
  if (!resume && options.start_fitted_on == 0) {
    model = best_start(fewest, given, options, scales, crossovers,
                       fewest.count <= 2 * crossovers.first_fit_points);
  }
  const std::int64_t least = resume ? resume->points : 2 * options.start_fitted_on;
  Fitter fitter(given, options, scales, accuracy, crossovers, resumption);
  for (const Data& subset : subsets) {
    if (subset.count >= least) model = fitter.improve(subset, model);
  }
  // A start that was fitted with a local variance has had its first round.
  if (std::ranges::any_of(given.kernel(), has_open_variance))
    model = fitter.localise(data, given, model,
                            options.start_fitted_on > 0 ? 1 : local_variance_rounds);
  return fitter.finish(data, model);
}

}  // namespace

FittedModel fit(MPI_Comm comm, const Observations& observations, ProcessModel given,
                const FitOptions& options, const Accuracy& accuracy, const Crossovers& crossovers,
                Resumption resumption) {
  const int columns = observations.points.columns;
  given.validate(columns);
  const auto has_unknown = [](const Summand& summand) {
    return std::ranges::any_of(summand.parameters(), &KernelParameter::is_unknown);
  };
  if (options.start_fitted_on != 0 &&
      (std::isnan(given.noise()) || std::ranges::any_of(given.kernel(), has_unknown))) {
    throw InputError("a start that has been fitted before cannot have unknown parameters");
  }
  const auto turns = [&](const Summand& summand) { return fits_angles(summand, options); };
  if (std::ranges::any_of(given.kernel(), turns) && !can_turn(given, columns)) {
    throw InputError("an angle can be fitted only in the plane and in 3D");
  }
  if (options.max_iterations < 1) throw InputError("a fit needs at least 1 iteration");
  if (const auto& step = options.resume; step && !resumption.from) {
    validate_resumed(step->model, given, columns);
    resumption.from = {step->points, step->iteration, step->log_likelihood, step->model};
  }
  if (resumption.from) {
    resumption.from->model.set_likelihood(given.likelihood(), given.degrees_of_freedom())
        .set_fit_method(given.fit_method());
  }
  // Repeated sites are separate observations if there may be noise.
  const TrainingSet training(comm, observations, without_start(given, options));
  const DataScales scales(training);
  guess_periods(training.data, given);
  // The fitted variance grows with a wild value, which then no longer stands out against it.
  if (given.is_gaussian()) {
    if (const auto warning = wild_value_warning(training, observations, 0, 1000))
      log_warning(*warning);
  }
  FittedModel report = scales.values_vary ? fit_in_stages(training, given, options, scales,
                                                          accuracy, crossovers, resumption)
                                          : without_variation(training, given, options, scales);
  for (const std::string& warning : report.warnings()) log_warning(warning);
  return report;
}

}  // namespace samplet::detail
