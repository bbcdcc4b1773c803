#include "samplet/regression/detail/fit/search.hpp"

#include <cmath>
#include <utility>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/fit/estimates.hpp"
#include "samplet/regression/detail/fit/exact_likelihood.hpp"
#include "samplet/regression/detail/fit/laplace_likelihood.hpp"
#include "samplet/regression/detail/fit/multilevel_likelihood.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

int first_widening(const Data& data) {
  const auto [points, widening] = narrow_starts[data.points.columns - 1];
  return data.count >= points ? widening : 0;
}

LikelihoodSearch::LikelihoodSearch(const ProcessModel& given, const FitOptions& options,
                                   const DataScales& scales, const Accuracy& accuracy,
                                   const Crossovers& crossovers)
    : given_(given),
      options_(options),
      scales_(scales),
      accuracy_(accuracy),
      crossovers_(crossovers) {
  // The tolerance is meant for predictions.
  accuracy_.tolerance = Accuracy().tolerance;
}

int LikelihoodSearch::neighbours(const Stage& stage) const {
  return (given_.geometry() == Geometry::lonlat ? sphere_widening : kriging_widening)
      .neighbours(stage.data.points.columns, stage.widening);
}

bool LikelihoodSearch::is_exact(const Stage& stage) const {
  const std::int64_t count = stage.data.count;
  if (!stage.is_last) return false;
  if (asks_for_compression(accuracy_) || count <= crossovers_.dense_points) return true;
  // A neighbour has about ten functions. The dense matrix is also inverted, which takes more
  // memory.
  const double functions = 10 * neighbours(stage);
  return 4 * count <= crossovers_.last_resort_points &&
         dense_fit_factor * dense_factor_flops(count) < multilevel_factor_flops(count, functions);
}

std::unique_ptr<MarginalLikelihood> LikelihoodSearch::likelihood_for(
    const Stage& stage, const Frame& frame, const ProcessModel& model) const {
  const bool exact = is_exact(stage);
  const auto gaussian = [this, exact, count = neighbours(stage), &frame,
                         model](const Data& data) -> std::unique_ptr<MarginalLikelihood> {
    if (!exact) return std::make_unique<MultilevelLikelihood>(data, frame, count, &model);
    Crossovers dense = crossovers_;
    dense.dense_points = data.count;
    return std::make_unique<ExactLikelihood>(data, frame, accuracy_, dense);
  };
  if (model.is_gaussian()) return gaussian(stage.data);
  if (std::exchange(last_mode_points_, stage.data.count) != stage.data.count) last_mode_ = {0, 0};
  Crossovers newton = crossovers_;
  newton.dense_points = std::min(newton.dense_points, dense_newton_points);
  return std::make_unique<LaplaceLikelihood>(stage.data, frame, newton, gaussian, last_mode_);
}

double LikelihoodSearch::log_likelihood(const Stage& stage, const ProcessModel& model) const {
  const Data& data = stage.data;
  const Frame frame = stage.frame != nullptr ? *stage.frame : Frame(data.comm, data.points, model);
  try {
    return collectively(data.comm,
                        [&] { return likelihood_for(stage, frame, model)->value(model).value; });
  } catch (const NumericalError&) {
    return -HUGE_VAL;
  }
}

Maximum LikelihoodSearch::maximise(const Stage& stage, const ProcessModel& start) {
  const Data& data = stage.data;
  // The frame and the noise's shift must suit the start after it has been moved within the bounds.
  const Parameters bounds(given_, start, options_, scales_, 0, least_noise_share);
  if (bounds.count() == 0) return {start};
  const ProcessModel bounded = bounds.model(bounds.start());
  const Frame frame =
      stage.frame != nullptr ? *stage.frame : Frame(data.comm, data.points, bounded);
  ProcessModel noiseless = bounded;
  noiseless.set_noise(0);
  const Problem problem(data, frame, noiseless);
  const ClusterTree tree(data.comm, problem.data.points, TreeShape::group_size);
  const double shift = given_.is_gaussian() ? problem.unit * unexplained_variance(problem, tree)
                                            : laplace_noise_shift * scales_.variance;
  const Parameters parameters(given_, bounded, options_, scales_, shift, least_noise_share);
  const std::unique_ptr<MarginalLikelihood> likelihood = likelihood_for(stage, frame, bounded);
  running_ = {&data, &parameters, likelihood.get()};

  const double least_gain = is_exact(stage) ? least_exact_gain
                            : data.count <= most_cheap_step_points
                                ? least_cheap_gain
                                : std::max(least_costly_gain, negligible_gain(parameters.count()) /
                                                                  (stage.is_last ? 1 : 8));
  NewtonOptions newton{{}, {}, least_gain, options_.max_iterations};
  for (const Parameter& parameter : parameters.list()) {
    newton.lower.push_back(parameter.lower);
    newton.upper.push_back(parameter.upper);
  }
  const Minimum minimum = minimize(*this, parameters.start(), newton);
  running_ = {};
  const auto& [gradient, information] = minimum.derivatives;
  Maximum maximum{.model = parameters.model(minimum.x),
                  .log_likelihood = -minimum.value,
                  .parameters = parameters.count(),
                  .outcome = minimum.outcome,
                  .predicted_gain = minimum.predicted_gain,
                  .estimates = estimates_at(parameters, minimum.x, information),
                  .warnings = warnings_at(parameters, minimum.x, information, scales_),
                  .loose_scales = loose_scales(parameters, minimum.x, information)};
  const int last = parameters.count() - 1;
  if (given_.is_gaussian() && parameters.list()[last].kind == Parameter::Kind::noise &&
      parameters.bound_reached(minimum.x, last) < 0) {
    maximum.gain_below_least_noise = gradient[last] * std::log1p(maximum.model.noise() / shift);
  }
  return maximum;
}

std::optional<Maximum> LikelihoodSearch::best_maximum(const Stage& stage,
                                                      const std::vector<ProcessModel>& starts) {
  std::optional<Maximum> best;
  for (const ProcessModel& start : starts) {
    try {
      Maximum found = maximise(stage, start);
      if (!best || found.log_likelihood > best->log_likelihood + least_advantage)
        best = std::move(found);
    } catch (const NumericalError&) {
      continue;  // Another start may be better conditioned.
    }
  }
  return best;
}

std::optional<Objective::Value> LikelihoodSearch::value(const std::vector<double>& x) {
  const bool first = running_.x.empty();
  running_.x = x;
  try {
    running_.estimate = collectively(
        running_.data->comm, [&] { return running_.likelihood->value(*running_.parameters, x); });
  } catch (const NumericalError&) {
    if (first) throw;
    return std::nullopt;
  }
  return Value{-running_.estimate.value, running_.estimate.error};
}

Derivatives LikelihoodSearch::derivatives() {
  return collectively(running_.data->comm, [&] {
    if (on_step) {
      on_step({running_.data->count, 0, running_.estimate.value,
               running_.parameters->model(running_.x)});
    }
    return running_.likelihood->derivatives();
  });
}

}  // namespace samplet::detail
