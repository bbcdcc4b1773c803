#include "samplet/regression/detail/fit/kernel_choice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "samplet/regression/detail/fit/starts.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

Covariance rescaled(Covariance summand, double length_factor, double variance_factor) {
  for (double& length : summand.length_scale.values) length *= length_factor;
  summand.time_scale *= length_factor;
  summand.variance *= variance_factor;
  return summand;
}

/// Rounding lets a fit's checkpoint be recognised after a choice on another number of ranks.
Model rounded(Model model, bool with_noise) {
  const auto round = [](double& x) { x = std::stod(fmt::format("{:.3g}", x)); };
  for (Covariance& summand : model.kernel) {
    std::ranges::for_each(summand.length_scale.values, round);
    for (double* x : {&summand.variance, &summand.smoothness, &summand.time_scale}) round(*x);
    for (double* x : {&summand.angle, &summand.pitch, &summand.roll}) *x = std::round(10 * *x) / 10;
  }
  if (with_noise) round(model.noise);
  return model;
}

class Ladder {
 public:
  Ladder(const Data& data, const DataScales& scales, const Crossovers& crossovers,
         const Model& start, const FitOptions& options)
      : data_(data), scales_(scales), crossovers_(crossovers), options_(options) {
    options_.max_iterations = most_candidate_iterations;
    // Few points allow a wider factor, whose likelihood is all but exact.
    widening_ = data.count <= crossovers.dense_points ? 1 : 0;
    best_ = LikelihoodSearch(start, options_, scales, {}, crossovers)
                .maximise({data, false, widening_}, start);
    note({"one exponential kernel", best_.model, 0, 0, true});
  }

  void try_smoothness() {
    if (options_.smoothness) return;
    FitOptions options = options_;
    options.smoothness = true;
    attempt("a fitted smoothness", options, {best_.model});
  }

  void try_anisotropy(bool with_angles) {
    if (best_.model.kernel[0].length_scale.values.size() > 1) return;
    FitOptions options = options_;
    options.angle = with_angles;
    Model start = best_.model;
    for (Covariance& summand : start.kernel) {
      summand.length_scale = std::vector(scales_.axes, summand.length_scale.along(0));
    }
    // The axes may have unlike units, so a second start takes its lengths from the points' box.
    Model boxed = start;
    for (Covariance& summand : boxed.kernel)
      std::ranges::fill(summand.length_scale.values, unknown);
    const auto [shortest, longest] =
        std::ranges::minmax(std::span(scales_.sides).first(scales_.axes));
    std::vector<Model> starts{start};
    if (longest > 10 * shortest) starts.push_back(guessed(boxed, scales_, 0.1));
    attempt("anisotropy", options, starts, starts.size() == 1);
  }

  bool try_scale(const std::string& name) {
    // The field may hold a finer scale than the finest so far, or a coarser one than the coarsest.
    Model finer = best_.model;
    finer.kernel.push_back(rescaled(finer.kernel.back(), 0.25, 0.2));
    finer.kernel.front() = rescaled(finer.kernel.front(), 3, 1);
    finer.kernel.front().smoothness = std::min(finer.kernel.front().smoothness, 1.0);
    Model coarser = best_.model;
    coarser.kernel.insert(coarser.kernel.begin(), rescaled(coarser.kernel.front(), 10, 0.5));
    coarser.kernel[1] = rescaled(coarser.kernel[1], 0.5, 0.5);
    return attempt(name, options_, {finer, coarser});
  }

  KernelChoice choice() const {
    FitOptions options = options_;
    options.max_iterations = FitOptions().max_iterations;
    options.start_fitted_on = data_.count;
    return {rounded(best_.model, options.noise), options, tried_, data_.count};
  }

 private:
  bool attempt(const std::string& change, const FitOptions& options,
               const std::vector<Model>& starts, bool in_one_frame = true) {
    const Frame frame(data_.comm, data_.points, best_.model);
    const Stage stage{data_, false, widening_, in_one_frame ? &frame : nullptr};
    LikelihoodSearch search(starts.front(), options, scales_, {}, crossovers_);
    FitOptions trial = options;
    trial.max_iterations = trial_iterations;
    std::optional<Maximum> found = LikelihoodSearch(starts.front(), trial, scales_, {}, crossovers_)
                                       .best_maximum(stage, starts);
    if (found && found->outcome == Outcome::out_of_iterations)
      found = search.best_maximum(stage, {found->model});
    if (!found) return false;
    const double before = search.log_likelihood(stage, best_.model);
    const double gain =
        found->log_likelihood - (std::isfinite(before) ? before : best_.log_likelihood);
    const double penalty =
        (found->parameters - best_.parameters) * std::log(static_cast<double>(data_.count));
    const bool kept = 2 * gain > penalty;
    note({change, found->model, gain, penalty - 2 * gain, kept});
    if (!kept) return false;
    best_ = *found;
    options_ = options;
    std::ranges::sort(best_.model.kernel, std::greater<>(),
                      [](const Covariance& summand) { return summand.length_scale.along(0); });
    return true;
  }

  void note(const KernelCandidate& candidate) {
    log_info(fmt::format("kernel choice on {} points, {} {}: {}", data_.count,
                         candidate.kept ? "kept" : "dropped", candidate.change,
                         describe(candidate.model)));
    tried_.push_back(candidate);
  }

  const Data& data_;
  const DataScales& scales_;
  const Crossovers& crossovers_;
  FitOptions options_;
  int widening_ = 0;
  Maximum best_;
  std::vector<KernelCandidate> tried_;
};

}  // namespace

KernelChoice choose_kernel(MPI_Comm comm, const Observations& observations, Model given,
                           bool fit_noise, const Crossovers& crossovers) {
  const bool timed = !given.kernel.empty() && has_time(given);
  given.kernel = {
      {.length_scale = unknown, .variance = unknown, .time_scale = timed ? unknown : 0}};
  const FitOptions options{.noise = fit_noise || std::isnan(given.noise)};
  const Model open = without_start(given, options);
  const TrainingSet training(comm, observations, open);
  const DataScales scales(training);
  if (!scales.values_vary) return {given, options, {}, 0};

  const Model plain = guessed(open, scales, 0.1);
  const auto at_most = [&](std::int64_t count) {
    return 2 * training.data.count > 3 * count ? patches(training.data, plain, count)
                                               : training.data;
  };
  const Model start =
      best_start(at_most(crossovers.first_fit_points), given, options, scales, crossovers, true);
  // A point costs several times as much past two dimensions.
  const Data data =
      at_most(crossovers.first_fit_points * (training.data.points.columns > 2 ? 4 : 10));
  Ladder ladder(data, scales, crossovers, start, options);
  const auto try_shapes = [&] {
    ladder.try_smoothness();
    if (given.geometry == Geometry::cartesian && scales.axes > 1) {
      ladder.try_anisotropy(can_turn(given, observations.points.columns));
    }
  };
  try_shapes();
  if (ladder.try_scale("a second scale")) {
    try_shapes();  // One kernel that stood for two scales may have hidden these.
    ladder.try_scale("a third scale");
  }
  KernelChoice choice = ladder.choice();
  // The smoothness puts the maximum in a curved valley, which many points make too narrow to
  // follow.
  if (data.count < training.data.count && choice.start.kernel.size() > 1)
    choice.options.smoothness = false;
  return choice;
}

}  // namespace samplet::detail
