#include "samplet/models/detail/fit/fit.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/models/detail/fit/likelihood.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// About `count` of the points, in compact patches spread over the data: unlike a thinned sample,
/// they tell of the short distances as well as the long ones. Their mean counts as known, since a
/// subset may not determine it.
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

class Fitter : Objective {
 public:
  Fitter(const Model& given, const FitOptions& options, const DataScales& scales,
         const Crossovers& crossovers)
      : given_(given), options_(options), scales_(scales), crossovers_(crossovers) {
    if (options.resume) iterations_ = options.resume->iteration;
  }

  /// Guesses the unknowns, trying a few length scales.
  Model start(const Data& data, const Accuracy& accuracy) const {
    Model best = guessed(given_, scales_, 0.1);
    if (best == guessed(given_, scales_, 1)) return best;  // Every length scale was given.
    double highest = -HUGE_VAL;
    for (const double share : {0.3, 0.06, 0.012, 0.0024}) {
      const Model model = guessed(given_, scales_, share);
      const Frame frame(data.comm, data.points, model);
      try {
        const double value =
            Likelihood(data, frame, model, accuracy, crossovers_, 1).estimate().value;
        if (value < highest) break;
        highest = value;
        best = model;
      } catch (const NumericalError&) {
        continue;  // A shorter length scale is better conditioned.
      }
    }
    return best;
  }

  /// On a subset, any outcome will do as the next start.
  Fit run(const Data& data, const Model& start, const Accuracy& accuracy, bool last) {
    const Frame frame(data.comm, data.points, start);
    Model noiseless = start;
    noiseless.noise = 0;
    const double shift = prior_variance(start) * unexplained_variance({data, frame, noiseless});
    const Parameters parameters(given_, start, options_, scales_, shift);
    if (parameters.count() == 0) return {start, iterations_, {}};
    stage_ = {&data, &frame, &parameters, &accuracy};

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
          stage_.failure.empty()
              ? "Allow more iterations, give start values or fit fewer parameters"
              : "Beyond that it " + stage_.failure));
    }
    return {model, iterations_, parameters.warnings(minimum.x, minimum.derivatives.curvature)};
  }

 private:
  std::optional<Value> value(const std::vector<double>& x) override {
    const bool first = stage_.x.empty();
    stage_.x = x;
    likelihood_.reset();
    try {
      likelihood_ = collectively(stage_.data->comm, [&] {
        return std::make_unique<Likelihood>(*stage_.data, *stage_.frame,
                                            stage_.parameters->model(x), *stage_.accuracy,
                                            crossovers_, first ? 100 : 2);
      });
    } catch (const NumericalError& error) {
      if (first) throw;
      stage_.failure = error.what();
      return std::nullopt;
    }
    return Value{-likelihood_->estimate().value, likelihood_->estimate().error};
  }

  Derivatives derivatives() override {
    const FitStep step{stage_.data->count, ++iterations_, likelihood_->estimate().value,
                       stage_.parameters->model(stage_.x)};
    log_info(fmt::format("fit, iteration {} on {} points: log-likelihood {:.2f} at {}",
                         step.iteration, step.points, step.log_likelihood, describe(step.model)));
    return collectively(stage_.data->comm, [&] {
      if (options_.on_step) options_.on_step(step);
      return likelihood_->derivatives(*stage_.parameters, stage_.x);
    });
  }

  struct Stage {
    const Data* data = nullptr;
    const Frame* frame = nullptr;
    const Parameters* parameters = nullptr;
    const Accuracy* accuracy = nullptr;
    std::vector<double> x{};
    std::string failure{};  ///< why the last step that could not be evaluated failed
  };

  const Model& given_;
  const FitOptions& options_;
  const DataScales& scales_;
  const Crossovers& crossovers_;
  int iterations_ = 0;
  Stage stage_;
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

  // The tolerance is for predictions, and the user's compression is meant for all points.
  Accuracy on_all = accuracy;
  on_all.tolerance = Accuracy{}.tolerance;
  const Accuracy on_subsets{.memory_per_rank = accuracy.memory_per_rank};

  Fitter fitter(given, options, scales, crossovers);
  Model model = options.resume   ? options.resume->model
                : stages.empty() ? fitter.start(training.data, on_all)
                                 : fitter.start(stages[0], on_subsets);
  require_valid(model, observations.points.columns);
  if (model.kernel.size() != given.kernel.size()) {
    throw InputError("the step to resume from is of another model");
  }
  for (const Data& subset : stages) {
    if (options.resume && subset.count < options.resume->points) continue;
    model = fitter.run(subset, model, on_subsets, false).model;
  }
  Fit result = fitter.run(training.data, model, on_all, true);
  for (const std::string& warning : result.warnings) log_warning(warning);
  return result;
}

}  // namespace samplet::detail
