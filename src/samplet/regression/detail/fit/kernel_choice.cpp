#include "samplet/regression/detail/fit/kernel_choice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/fit/periodogram.hpp"
#include "samplet/regression/detail/fit/spread.hpp"
#include "samplet/regression/detail/fit/starts.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

Summand rescaled(Summand summand, double length_factor, double variance_factor) {
  summand.scale("length_scale", length_factor).scale("time_scale", length_factor);
  return summand.scale("variance", variance_factor);
}

/// Whether it is one of the scales of the field, and no cycle or part in space or time alone.
bool is_scale(const Summand& summand) { return summand.covariance().has_value(); }

/// Rounding lets a fit's checkpoint be recognised after a choice on another number of ranks.
ProcessModel rounded(ProcessModel model, bool with_noise) {
  const auto round = [](double x, int digits) {
    return std::stod(fmt::format("{:.{}g}", x, digits));
  };
  for (Summand& summand : model.kernel()) {
    for (const KernelParameter& parameter : KernelParameters(summand.parameters())) {
      std::vector<double> values = parameter.values();
      for (double& x : values) {
        x = parameter.unit() == ParameterUnit::degrees
                ? std::round(10 * x) / 10
                : round(x, is_period(summand, parameter) ? 5 : 3);
      }
      summand.set(parameter.name(), std::move(values));
    }
    if (summand.local()) summand.set_local();
  }
  return with_noise ? model.set_noise(round(model.noise(), 3)) : model;
}

class Ladder {
 public:
  // Candidates climb on a narrow factor, and are judged on a wider one. For few points, its
  // likelihood is all but exact.
  Ladder(const Data& data, const DataScales& scales, const Crossovers& crossovers,
         const ProcessModel& start, const FitOptions& options)
      : data_(data),
        scales_(scales),
        crossovers_(crossovers),
        options_(with_iterations(options, most_candidate_iterations)),
        widening_(data.count <= crossovers.dense_points ? 1 : 0),
        best_(LikelihoodSearch(start, options_, scales, {}, crossovers)
                  .maximise({data, false}, start)) {
    note({"one exponential kernel", best_.model, 0, 0, true});
  }

  void try_smoothness() {
    if (options_.smoothness) return;
    FitOptions options = options_;
    options.smoothness = true;
    attempt("a fitted smoothness", options, {best_.model}, &best_.model);
  }

  void try_anisotropy(bool with_angles) {
    if (axes_of(best_.model.kernel()[0]).length_scale.values.size() > 1) return;
    FitOptions options = options_;
    options.angle = with_angles;
    ProcessModel start = best_.model;
    // The axes may have unlike units, so a second start takes its lengths from the points' box.
    ProcessModel boxed = start;
    for (std::size_t s = 0; s < start.kernel().size(); ++s) {
      Summand& summand = start.kernel()[s];
      if (!summand.parameters().has("length_scale")) continue;
      summand.set("length_scale", std::vector(scales_.axes, summand.parameters()["length_scale"]));
      boxed.kernel()[s].set("length_scale", std::vector(scales_.axes, unknown));
    }
    const auto [shortest, longest] =
        std::ranges::minmax(std::span(scales_.sides).first(scales_.axes));
    std::vector<ProcessModel> starts{start};
    if (longest > 10 * shortest) starts.push_back(guessed(boxed, scales_, 0.1));
    attempt("anisotropy", options, starts, starts.size() == 1 ? &best_.model : nullptr);
  }

  bool try_scale(const std::string& name) {
    // The field may hold a finer scale than the finest so far, or a coarser one than the coarsest.
    ProcessModel finer = best_.model;
    std::vector<Summand>& fine = finer.kernel();
    const auto end = std::ranges::find_if_not(fine, is_scale);
    fine.insert(end, rescaled(end[-1], 0.25, 0.2));
    fine.front() = rescaled(fine.front(), 3, 1);
    fine.front().set("smoothness", std::min(fine.front().parameters()["smoothness"], 1.0));
    ProcessModel coarser = best_.model;
    std::vector<Summand>& coarse = coarser.kernel();
    coarse.insert(coarse.begin(), rescaled(coarse.front(), 10, 0.5));
    coarse[1] = rescaled(coarse[1], 0.5, 0.5);
    return attempt(name, options_, {finer, coarser}, &best_.model);
  }

  void try_period(double period) {
    Summand cycle = Summand::of_family("gaussian");
    if (best_.model.has_time()) cycle.set_dependence(Dependence::time);
    cycle.set(cycle.has_time() ? "time_scale" : "length_scale", scales_.duration);
    cycle.set_period(period).set_fitted("period").set_fitted("period_scale");
    try_summand("a period", best_.model, cycle, 1);
  }

  // A first kernel that lasts longer than the record already stands for one in space alone. In its
  // frame no cluster has neighbours at the same time, so the trial starts from even scales.
  void try_alone(Dependence dependence) {
    ProcessModel base = best_.model;
    Summand& first = base.kernel().front();
    if (first.parameters()["time_scale"] > scales_.duration)
      first.set("time_scale", 0.1 * scales_.duration).set("length_scale", 0.1 * scales_.diameter);
    Summand part = first;
    // What all places or all times share is rough unless the data show otherwise.
    part.set_dependence(dependence).set("smoothness", 0.5);
    try_summand(fmt::format("a kernel in {} alone", name_of(dependence)), base, part, 0.25);
  }

  void try_local_variance() {
    ProcessModel open = best_.model;
    for (Summand& summand : open.kernel()) {
      if (is_scale(summand)) summand.set_local();
    }
    ProcessModel start = open;
    const double freedom = fit_local_variance(data_, open, start);
    if (freedom > 0) attempt("a local variance", options_, {start}, &best_.model, freedom);
  }

  ModelChoice choice(bool keeps_smoothness) const {
    FitOptions options = with_iterations(options_, FitOptions().max_iterations);
    options.start_fitted_on = data_.count;
    if (keeps_smoothness && best_.model.kernel().size() > 1) options.smoothness = false;
    return {rounded(best_.model, options.noise), options, tried_, data_.count};
  }

 private:
  static FitOptions with_iterations(FitOptions options, int iterations) {
    options.max_iterations = iterations;
    return options;
  }

  /// The first kernel has stood for the new one too, so one start changes its scales by `factor`.
  void try_summand(const std::string& change, const ProcessModel& base, Summand summand,
                   double factor) {
    ProcessModel same = base;
    same.kernel().front().scale("variance", 0.5);
    summand.set("variance", same.kernel().front().parameters()["variance"]);
    same.kernel().push_back(summand);
    ProcessModel changed = same;
    changed.kernel().front() = rescaled(same.kernel().front(), factor, 0.2);
    attempt(change, options_, {same, changed}, &base);
  }

  /// All likelihoods are taken in the frame of `framing`, or without it each in its own.
  bool attempt(const std::string& change, const FitOptions& options,
               const std::vector<ProcessModel>& starts, const ProcessModel* framing,
               double more_parameters = 0) {
    const Frame frame(data_.comm, data_.points, framing != nullptr ? *framing : best_.model);
    Stage stage{.data = data_, .is_last = false, .frame = framing != nullptr ? &frame : nullptr};
    LikelihoodSearch search(starts.front(), options, scales_, {}, crossovers_);
    const FitOptions trial = with_iterations(options, trial_iterations);
    std::optional<Maximum> found = LikelihoodSearch(starts.front(), trial, scales_, {}, crossovers_)
                                       .best_maximum(stage, starts);
    if (found && found->outcome == Outcome::out_of_iterations)
      found = search.best_maximum(stage, {found->model});
    if (!found) return false;
    if (std::exchange(stage.widening, widening_) != widening_)
      found->log_likelihood = search.log_likelihood(stage, found->model);
    double before = search.log_likelihood(stage, best_.model);
    // A frame that does not suit the best model must not make the change look good.
    if (framing != nullptr && *framing != best_.model)
      before = std::max(before, search.log_likelihood({data_, false, widening_}, best_.model));
    const double gain =
        found->log_likelihood - (std::isfinite(before) ? before : best_.log_likelihood);
    const double penalty = (found->parameters + more_parameters - best_.parameters) *
                           std::log(static_cast<double>(data_.count));
    const bool kept = 2 * gain > penalty;
    note({change, found->model, gain, penalty - 2 * gain, kept});
    if (!kept) return false;
    best_ = *found;
    options_ = options;
    std::vector<Summand>& kernel = best_.model.kernel();
    std::ranges::sort(kernel.begin(), std::ranges::find_if_not(kernel, is_scale), std::greater<>(),
                      [](const Summand& summand) { return summand.parameters()["length_scale"]; });
    return true;
  }

  void note(const ModelCandidate& candidate) {
    log_info(fmt::format("kernel choice on {} points, {} {}: {}", data_.count,
                         candidate.kept() ? "kept" : "dropped", candidate.change(),
                         candidate.model().describe()));
    tried_.push_back(candidate);
  }

  const Data& data_;
  const DataScales& scales_;
  const Crossovers& crossovers_;
  FitOptions options_;
  int widening_;
  Maximum best_;
  std::vector<ModelCandidate> tried_;
};

}  // namespace

ModelChoice choose_model(MPI_Comm comm, const Observations& observations, ProcessModel given,
                         bool fit_noise, bool plain, const Crossovers& crossovers) {
  const bool timed = given.has_time();
  given.kernel() = {
      Covariance{.length_scale = unknown, .variance = unknown, .time_scale = timed ? unknown : 0}};
  const FitOptions options{.noise = fit_noise || std::isnan(given.noise())};
  const ProcessModel open = without_start(given, options);
  const TrainingSet training(comm, observations, open);
  const DataScales scales(training);
  if (!scales.values_vary) return {given, options, {}, 0};

  const ProcessModel first = guessed(open, scales, 0.1);
  const auto at_most = [&](std::int64_t count) {
    return 2 * training.data.count > 3 * count ? patches(training.data, first, count)
                                               : training.data;
  };
  const ProcessModel start =
      best_start(at_most(crossovers.first_fit_points), given, options, scales, crossovers, true);
  // A point costs several times as much past two dimensions.
  const Data data =
      at_most(crossovers.first_fit_points * (training.data.points.columns > 2 ? 4 : 10));
  Ladder ladder(data, scales, crossovers, start, options);
  const auto try_shapes = [&] {
    ladder.try_smoothness();
    if (given.geometry() == Geometry::cartesian && scales.axes > 1) {
      ladder.try_anisotropy(can_turn(given, observations.points.columns));
    }
  };
  if (!plain && (timed || data.points.columns == 1)) {
    if (const auto period = strongest_period(training.data)) ladder.try_period(*period);
  }
  if (!plain && timed) {
    ladder.try_alone(Dependence::time);
    ladder.try_alone(Dependence::space);
  }
  try_shapes();
  if (ladder.try_scale("a second scale")) {
    try_shapes();  // One kernel that stood for two scales may have hidden these.
    ladder.try_scale("a third scale");
  }
  if (!plain && given.is_gaussian()) ladder.try_local_variance();
  // The smoothness puts the maximum in a curved valley, which many points make too narrow to
  // follow.
  return ladder.choice(data.count < training.data.count);
}

}  // namespace samplet::detail
