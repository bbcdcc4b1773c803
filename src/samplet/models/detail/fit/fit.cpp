#include "samplet/models/detail/fit/fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/models/detail/fit/exact_likelihood.hpp"
#include "samplet/models/detail/fit/multilevel_likelihood.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Picks about `count` of the points, in compact patches spread over the data. Unlike a thinned
/// sample, they tell of the short distances as well as the long ones. Their mean counts as known,
/// since a subset may not determine it.
Data patches(const Data& data, std::int64_t count) {
  const auto size = static_cast<double>(count);
  const ClusterTree tree(data.comm, data.points, static_cast<int>(std::sqrt(size)));
  const double share = size / static_cast<double>(data.count);
  const ClusterRange leaves = tree.owned(tree.shape().depth());
  std::vector<std::int64_t> rows;
  for (Cluster leaf = leaves.first; leaf < leaves.last; ++leaf) {
    const auto place = static_cast<double>(index_in_level(leaf)) + 0.5;
    if (std::floor((place + 1) * share) == std::floor(place * share)) continue;
    for (std::int64_t i = 0; i < tree.shape().count(leaf); ++i) {
      rows.push_back(tree.local_begin(leaf) + i);
    }
  }
  Data subset{data.comm, global_sum<std::int64_t>(data.comm, std::ssize(rows)),
              rows_at(tree.points(), rows), rows_at(tree.to_tree_order(data.values), rows)};
  if (data.noise.columns > 0) subset.noise = rows_at(tree.to_tree_order(data.noise), rows);
  return subset;
}

std::vector<Data> subsets(const Data& data, const Crossovers& crossovers) {
  std::vector<Data> stages;
  for (std::int64_t count = crossovers.first_fit_points; 2 * count <= data.count; count *= 10) {
    stages.push_back(patches(data, count));
  }
  return stages;
}

/// The likelihood is exact only for all points, and only where they need no multilevel factor.
struct Stage {
  const Data& data;
  bool is_last;
  int widening = 0;
};

/// Beyond this, one iteration costs as much as hundreds of the first ones.
constexpr int most_fit_widenings = 3;

class Fitter : Objective {
 public:
  Fitter(const Model& given, const FitOptions& options, const DataScales& scales,
         const Accuracy& accuracy, const Crossovers& crossovers)
      : given_(given),
        options_(options),
        scales_(scales),
        accuracy_(accuracy),
        crossovers_(crossovers) {
    if (options.resume) iterations_ = options.resume->iteration;
    // The tolerance is meant for predictions.
    accuracy_.tolerance = Accuracy().tolerance;
  }

  /// Guesses the unknowns, trying a few length scales.
  Model start(const Stage& stage) const {
    const Data& data = stage.data;
    Model best = guessed(given_, scales_, 0.1);
    if (best == guessed(given_, scales_, 1)) return best;  // Every length scale was given.
    double highest = -HUGE_VAL;
    for (const double share : {0.3, 0.06, 0.012, 0.0024}) {
      const Model model = guessed(given_, scales_, share);
      const Frame frame(data.comm, data.points, model);
      try {
        const double value = collectively(
            data.comm, [&] { return likelihood_for(stage, frame)->value(model).value; });
        if (value < highest) break;
        highest = value;
        best = model;
      } catch (const NumericalError&) {
        continue;  // A shorter length scale is better conditioned.
      }
    }
    return best;
  }

  /// Fits all points. The multilevel factor is widened until that no longer moves the maximum.
  Fit finish(const Data& data, const Model& start) {
    Fit fit = run({data, true}, start);
    for (int widening = 1; !is_exact({data, true}); ++widening) {
      const int before = iterations_;
      fit = run({data, true, widening}, fit.model);
      if (iterations_ <= before + 1) break;
      if (widening < most_fit_widenings) continue;
      fit.warnings.emplace_back(
          "the fit still moved by over a standard error with the widest multilevel factor, so it "
          "may be that far from the exact maximum");
      break;
    }
    return fit;
  }

  /// On a subset, any outcome will do as the next start.
  Fit run(const Stage& stage, const Model& start) {
    const Data& data = stage.data;
    const bool last = stage.is_last;
    const Frame frame(data.comm, data.points, start);
    Model noiseless = start;
    noiseless.noise = 0;
    const Problem problem(data, frame, noiseless);
    const ClusterTree tree(data.comm, problem.data.points, TreeShape::group_size);
    const double shift = prior_variance(start) * unexplained_variance(problem, tree);
    const Parameters parameters(given_, start, options_, scales_, shift);
    if (parameters.count() == 0) return {start, iterations_, {}};
    search_ = {&data, &parameters};
    likelihood_ = likelihood_for(stage, frame);

    NewtonOptions newton{{}, {}, last ? 1e-3 : 0.1, options_.max_iterations};
    for (const Parameter& parameter : parameters.list()) {
      newton.lower.push_back(parameter.lower);
      newton.upper.push_back(parameter.upper);
    }
    const Minimum minimum = minimize(*this, parameters.start(), newton);
    likelihood_.reset();
    const Model model = parameters.model(minimum.x);
    if (last && !minimum.converged) {
      throw NumericalError(fmt::format(
          "the fit did not converge: after {} iterations, at {}, the log-likelihood may still rise "
          "by {:.2g}. {}",
          iterations_, describe(model), minimum.predicted_gain,
          search_.failure.empty()
              ? "Allow more iterations, give start values or fit fewer parameters"
              : "Beyond that it " + search_.failure));
    }
    return {model, iterations_, parameters.warnings(minimum.x, minimum.derivatives.curvature)};
  }

 private:
  bool is_exact(const Stage& stage) const {
    return stage.is_last &&
           (asks_for_compression(accuracy_) || stage.data.count <= crossovers_.dense_points);
  }

  std::unique_ptr<Likelihood> likelihood_for(const Stage& stage, const Frame& frame) const {
    if (is_exact(stage))
      return std::make_unique<ExactLikelihood>(stage.data, frame, accuracy_, crossovers_);
    return std::make_unique<MultilevelLikelihood>(
        stage.data, frame, multilevel_neighbours(stage.data.points.columns, stage.widening));
  }

  std::optional<Value> value(const std::vector<double>& x) override {
    const bool first = search_.x.empty();
    search_.x = x;
    try {
      search_.estimate = collectively(search_.data->comm,
                                      [&] { return likelihood_->value(*search_.parameters, x); });
    } catch (const NumericalError& error) {
      if (first) throw;
      search_.failure = error.what();
      return std::nullopt;
    }
    return Value{-search_.estimate.value, search_.estimate.error};
  }

  Derivatives derivatives() override {
    const FitStep step{search_.data->count, ++iterations_, search_.estimate.value,
                       search_.parameters->model(search_.x)};
    log_info(fmt::format("fit, iteration {} on {} points: log-likelihood {:.2f} at {}",
                         step.iteration, step.points, step.log_likelihood, describe(step.model)));
    return collectively(search_.data->comm, [&] {
      if (options_.on_step) options_.on_step(step);
      return likelihood_->derivatives();
    });
  }

  struct Search {
    const Data* data = nullptr;
    const Parameters* parameters = nullptr;
    std::vector<double> x{};
    Estimate estimate{};
    std::string failure{};  ///< why the last step that could not be evaluated failed
  };

  const Model& given_;
  const FitOptions& options_;
  const DataScales& scales_;
  Accuracy accuracy_;
  const Crossovers& crossovers_;
  int iterations_ = 0;
  Search search_;
  std::unique_ptr<Likelihood> likelihood_;
};

}  // namespace

Fit fit(MPI_Comm comm, const Observations& observations, const Model& given,
        const FitOptions& options, const Accuracy& accuracy, const Crossovers& crossovers) {
  if (options.angle && (observations.points.columns != 2 || given.geometry == Geometry::lonlat)) {
    throw InputError("an angle can be fitted only in the plane");
  }
  if (options.max_iterations < 1) throw InputError("a fit needs at least 1 iteration");
  require_valid(given, observations.points.columns, true);
  // Repeated sites are separate observations if there may be noise.
  Model with_noise = given;
  if (options.noise) with_noise.noise = unknown;
  const TrainingSet training(comm, observations, with_noise);
  const DataScales scales(training);
  const std::vector<Data> stages = subsets(training.data, crossovers);

  Fitter fitter(given, options, scales, accuracy, crossovers);
  Model model = options.resume   ? options.resume->model
                : stages.empty() ? fitter.start({training.data, true})
                                 : fitter.start({stages[0], false});
  require_valid(model, observations.points.columns);
  if (model.kernel.size() != given.kernel.size()) {
    throw InputError("the step to resume from is of another model");
  }
  for (const Data& subset : stages) {
    if (options.resume && subset.count < options.resume->points) continue;
    model = fitter.run({subset, false}, model).model;
  }
  Fit result = fitter.finish(training.data, model);
  for (const std::string& warning : result.warnings) log_warning(warning);
  return result;
}

}  // namespace samplet::detail
