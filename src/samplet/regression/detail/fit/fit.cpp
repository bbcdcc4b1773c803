#include "samplet/regression/detail/fit/fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/regression/detail/data/wild_values.hpp"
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

class Fitter {
 public:
  Fitter(const Model& given, const FitOptions& options, const DataScales& scales,
         const Accuracy& accuracy, const Crossovers& crossovers)
      : scales_(scales), search_(given, options, scales, accuracy, crossovers) {
    if (options.resume) iterations_ = options.resume->iteration;
    search_.on_step = [this, &options](FitStep step) {
      step.iteration = ++iterations_;
      log_info(fmt::format("fit, iteration {} on {} points: log-likelihood {:.2f} at {}",
                           step.iteration, step.points, step.log_likelihood, describe(step.model)));
      if (options.on_step) options.on_step(step);
    };
  }

  /// On a subset, any outcome will do as the next start.
  Model improve(const Data& subset, const Model& start) {
    last_ = search_.maximise({subset, false}, start_on(subset, start));
    return last_->model;
  }

  /// Fits all points. The multilevel factor is widened until that no longer moves the maximum.
  FitReport finish(const Data& data, const Model& start) {
    Maximum best = converge({data, true}, start_on(data, start));
    if (best.gain_below_least_noise > notable_gain) best = with_less_noise(data, best);
    for (int widening = 1; !search_.is_exact({data, true}); ++widening) {
      const int before = iterations_;
      best = converge({data, true, widening}, best.model);
      if (iterations_ <= before + 1) break;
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
    return {{best.model, iterations_, best.warnings}, best.estimates};
  }

 private:
  Model start_on(const Data& data, const Model& start) const {
    return last_ ? with_scales_tried(search_, data, *last_, scales_) : start;
  }

  Maximum converge(const Stage& stage, const Model& start) {
    Maximum maximum = search_.maximise(stage, start);
    if (maximum.outcome != Outcome::out_of_iterations) return maximum;
    throw NumericalError(fmt::format(
        "the fit did not converge: after {} iterations, at {}, the log-likelihood may still rise "
        "by {:.2g}. Allow more iterations, or fit fewer parameters",
        iterations_, describe(maximum.model), maximum.predicted_gain));
  }

  /// A tiny noise makes every solve harder, so its bound falls only where the data ask for that.
  Maximum with_less_noise(const Data& data, const Maximum& bounded) {
    const double share = computable_noise(data.count, search_.is_exact({data, true})) *
                         prior_variance(bounded.model) / scales_.variance;
    if (share >= search_.least_noise_share) return bounded;
    search_.least_noise_share = share;
    return converge({data, true}, bounded.model);
  }

  const DataScales& scales_;
  LikelihoodSearch search_;
  std::optional<Maximum> last_;  ///< on a subset
  int iterations_ = 0;
};

FitReport without_variation(const TrainingSet& training, const Model& given,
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
  const Model open = without_start(given, options);
  make_room(open.noise);
  for (const Covariance& summand : open.kernel) make_room(summand.variance);
  return {
      {guessed(open, scales, 0.1),
       0,
       {"nothing could be fitted, since the mean explains the values exactly. The map is that "
        "mean, and its standard deviations say nothing: for those, give the kernel and the noise"}},
      {}};
}

FitReport fit_in_stages(const TrainingSet& training, const Model& given, const FitOptions& options,
                        const DataScales& scales, const Accuracy& accuracy,
                        const Crossovers& crossovers) {
  const Data& data = training.data;
  const Model plain = guessed(without_start(given, options), scales, 0.1);
  std::vector<Data> subsets;
  // The fewest points cannot tell the summands of a kernel apart.
  const std::int64_t first = crossovers.first_fit_points * (given.kernel.size() > 1 ? 10 : 1);
  for (std::int64_t count = first; 2 * count <= data.count; count *= 10) {
    subsets.push_back(patches(data, plain, count));
  }
  const Data& fewest = subsets.empty() ? data : subsets.front();
  Model model = options.resume ? options.resume->model : given;
  if (!options.resume && options.start_fitted_on == 0) {
    model = best_start(fewest, given, options, scales, crossovers,
                       fewest.count <= 2 * crossovers.first_fit_points);
  }
  const std::int64_t least = options.resume ? options.resume->points : 2 * options.start_fitted_on;
  Fitter fitter(given, options, scales, accuracy, crossovers);
  for (const Data& subset : subsets) {
    if (subset.count >= least) model = fitter.improve(subset, model);
  }
  return fitter.finish(data, model);
}

}  // namespace

FitReport fit(MPI_Comm comm, const Observations& observations, const Model& given,
              const FitOptions& options, const Accuracy& accuracy, const Crossovers& crossovers) {
  const int columns = observations.points.columns;
  require_valid(given, columns, options.start_fitted_on == 0);
  if (options.angle && !can_turn(given, columns)) {
    throw InputError("an angle can be fitted only in the plane and in 3D");
  }
  if (options.max_iterations < 1) throw InputError("a fit needs at least 1 iteration");
  if (options.resume) {
    require_valid(options.resume->model, columns);
    if (options.resume->model.kernel.size() != given.kernel.size()) {
      throw InputError("the step to resume from is of another model");
    }
  }
  // Repeated sites are separate observations if there may be noise.
  const TrainingSet training(comm, observations, without_start(given, options));
  const DataScales scales(training);
  // The fitted variance grows with a wild value, which then no longer stands out against it.
  if (const auto warning = wild_value_warning(training, observations, 0, 1000))
    log_warning(*warning);
  FitReport report = scales.values_vary
                         ? fit_in_stages(training, given, options, scales, accuracy, crossovers)
                         : without_variation(training, given, options, scales);
  for (const std::string& warning : report.warnings) log_warning(warning);
  return report;
}

}  // namespace samplet::detail
