#include "samplet/tasks/detail/regression/regression_task.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/store.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/tasks/detail/regression/prediction_output.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"

namespace samplet::detail {
namespace {

template <class Body>
auto timed(Run& run, const std::string& phase, const Body& body) {
  const Stopwatch watch;
  auto result = body();
  run.timings[phase] += watch.seconds();
  return result;
}

/// One run, from the input to the result file.
class Regression {
 public:
  Regression(Run& run, const RegressionKeys& keys, RegressionInput& input)
      : run_(run), keys_(keys), input_(input), accuracy_(keys.accuracy), xdmf_(run.result.path()) {}

  void compute() {
    const Model model =
        input_.needs_fit(keys_.fit) ? timed(run_, "fit", [&] { return fit(); }) : input_.model;
    GaussianProcess process = timed(run_, "solve", [&] {
      return GaussianProcess(run_.comm, input_.observations, model, accuracy_);
    });
    const Estimate likelihood = timed(run_, "likelihood", [&] { return log_likelihood(process); });
    run_.summary.insert(
        run_.summary.end(),
        {{"points used", std::to_string(process.points_used())},
         {"model", describe(model)},
         {"log-likelihood", fmt::format("{:.2f} +- {:.2g}", likelihood.value, likelihood.error)},
         {"tolerance", fmt::format("{}", accuracy_.tolerance)}});

    std::vector<XdmfField> fields = write_observations();
    if (keys_.leave_one_out) leave_one_out(process, fields);
    add_points("observations", "/points", input_.count, fields);
    if (keys_.predict) predict(process, *keys_.predict);
    write_model_and_settings(process, likelihood);
    if (input_.grid || has_point_view()) xdmf_.save(run_.comm, run_.result, keys_.xdmf);
    std::error_code ignored;  // A checkpoint that stays does no harm.
    if (!checkpoint_.empty() && rank_of(run_.comm) == 0) {
      std::filesystem::remove(checkpoint_, ignored);
    }
  }

 private:
  Model fit() {
    checkpoint_ = run_.result.path().string() + ".fit";
    const auto [fitted, steps] = fit_with_checkpoint(run_.comm, checkpoint_, input_.observations,
                                                     input_.model, keys_.fit, accuracy_);

    std::vector<std::int64_t> points;
    std::vector<double> likelihoods;
    std::string warnings;
    for (const FitStep& step : steps) {
      if (rank_of(run_.comm) > 0) break;
      points.push_back(step.points);
      likelihoods.push_back(step.log_likelihood);
    }
    for (const std::string& warning : fitted.warnings) warnings += warning + "\n";
    run_.result.write("/fit/points", points);
    run_.result.write("/fit/log_likelihood", likelihoods);
    run_.result.set_attribute("/fit", "iterations", std::int64_t{fitted.iterations});
    run_.result.set_attribute("/fit", "warnings", warnings);
    run_.summary.push_back({"fit iterations", std::to_string(fitted.iterations)});
    return fitted.model;
  }

  /// A job that predicts only means is not held up by the likelihood.
  Estimate log_likelihood(GaussianProcess& process) const {
    const bool means_only = keys_.predict && !keys_.predict->deviation && !keys_.leave_one_out;
    return means_only ? process.quick_log_likelihood() : process.log_likelihood_estimate();
  }

  bool has_point_view() const {
    return input_.observations.points.columns == 2 || input_.observations.points.columns == 3;
  }

  void add_points(const std::string& name, const std::string& path, std::int64_t count,
                  const std::vector<XdmfField>& fields) {
    if (!has_point_view()) return;
    xdmf_.add_points(name, path, count, input_.observations.points.columns, fields);
  }

  void write_field(const std::string& path, const std::string& name, const Vectors& values,
                   std::vector<XdmfField>& fields) {
    run_.result.write(path, values.values);
    fields.push_back({name, path});
  }

  std::vector<XdmfField> write_observations() {
    std::vector<XdmfField> fields;
    run_.result.write_rows("/points", input_.observations.points);
    run_.result.write("/lines", input_.observations.lines);
    write_field("/values", "value", input_.observations.values, fields);
    return fields;
  }

  void leave_one_out(GaussianProcess& process, std::vector<XdmfField>& fields) {
    const Prediction left = timed(run_, "leave_one_out", [&] { return process.leave_one_out(); });
    write_field("/leave_one_out/mean", "leave_one_out_mean", left.mean, fields);
    write_field("/leave_one_out/std", "leave_one_out_std", left.deviation, fields);
    report_check(run_, "/leave_one_out", left.check);
    write_accuracy(run_, "/leave_one_out", process.accuracy_report());
    report_scores(run_, "/leave_one_out", input_.observations.values, left.mean, left.deviation);
  }

  Points sites_of(const RegularGrid<>& grid) const {
    Points sites = grid_nodes(run_.comm, grid);
    // Rounding must not carry the last row past the pole.
    for (std::int64_t i = 0; input_.model.geometry == Geometry::lonlat && i < sites.rows(); ++i) {
      sites(i, 1) = std::min(sites(i, 1), 90.0);
    }
    return sites;
  }

  void predict(GaussianProcess& process, const PredictKeys& keys) {
    Targets& targets = input_.targets;
    if (input_.grid) targets.points = sites_of(*input_.grid);
    const Prediction prediction = timed(run_, "predict", [&] {
      return process.predict(targets.points, {keys.deviation, targets.covariates});
    });
    const Vectors observed = observed_deviation(run_.comm, prediction.deviation, process.model(),
                                                input_.observations, targets.noise);

    std::vector<XdmfField> fields;
    run_.result.write_rows("/prediction/points", targets.points);
    write_field("/prediction/mean", "mean", prediction.mean, fields);
    if (keys.deviation) {
      write_field("/prediction/std", "std", prediction.deviation, fields);
      write_field("/prediction/std_observed", "std_observed", observed, fields);
    }
    if (input_.grid) {
      write_grid(run_.result, xdmf_, *input_.grid, prediction);
    } else {
      add_points("prediction", "/prediction/points", input_.site_count, fields);
    }
    run_.summary.push_back({"prediction sites", std::to_string(input_.site_count)});
    report_check(run_, "/prediction", prediction.check, keys.deviation);
    write_accuracy(run_, "/prediction", process.accuracy_report(), keys.deviation);
    report_scores(run_, "/prediction", targets.values, prediction.mean, observed);

    if (keys_.table) {
      std::vector<std::string> names = input_.axis_names;
      for (const XdmfField& field : fields) names.push_back(field.name);
      write_table(run_.comm, run_.result.side_file(*keys_.table), names,
                  {&targets.points, &prediction.mean, &prediction.deviation, &observed});
    }
    if (keys.samples == 0) return;
    write_transposed(run_, "/prediction/samples", timed(run_, "samples", [&] {
                       return process.sample(targets.points, keys.samples, keys.seed,
                                             targets.covariates);
                     }));
  }

  void write_model_and_settings(const GaussianProcess& process, const Estimate& likelihood) {
    ResultFile& result = run_.result;
    write_model(result, process);
    result.set_attribute("/model", "log_likelihood", likelihood.value);
    result.set_attribute("/model", "log_likelihood_error", likelihood.error);
    result.set_attribute("/model", "covariates", std::int64_t{std::ssize(keys_.covariate_names)});
    result.set_attribute("/model", "noise_per_point", std::int64_t{keys_.noise_per_point});

    const SolverReport solver = process.solver_report();
    result.set_attribute("/compression", "vanishing_moments",
                         std::int64_t{solver.vanishing_moments});
    result.set_attribute("/compression", "eta", solver.eta);
    result.set_attribute("/compression", "threshold", solver.threshold);
    result.set_attribute("/compression", "nonzeros", solver.nonzeros);
    result.set_attribute("/solver", "method", solver.method);
    result.set_attribute("/solver", "neighbours", std::int64_t{solver.neighbours});
    result.set_attribute("/solver", "kernel_accuracy", solver.kernel_accuracy);
    result.set_attribute("/solver", "iterations", std::int64_t{solver.iterations});
    report_timings(run_, solver);
  }

  Run& run_;
  const RegressionKeys& keys_;
  RegressionInput& input_;
  Accuracy accuracy_;
  Xdmf xdmf_;
  std::filesystem::path checkpoint_;  ///< It is empty unless there is a fit.
};

class RegressionTask : public Task {
 public:
  explicit RegressionTask(const Config& root) : keys_(root) {}

  void read(MPI_Comm comm) override {
    input_ = std::make_unique<RegressionInput>(comm, keys_);
    // Validation finds conflicting repeats and collinear terms, which `check` should report too.
    Model model = input_->model;
    if (keys_.fit.noise) model.noise = unknown;
    validate_observations(comm, input_->observations, model);
  }

  Forecast forecast(MPI_Comm /*comm*/, const Launch& launch) const override {
    const int dimension = input_->observations.points.columns;
    const bool uncertainty =
        keys_.leave_one_out ||
        (keys_.predict && (keys_.predict->deviation || keys_.predict->samples > 0));
    const int embedded = input_->model.geometry == Geometry::lonlat ? 3 : dimension;
    const RegressionForecast model = forecast_regression(
        {input_->count, embedded, input_->site_count, uncertainty, launch.ranks, launch.threads},
        keys_.accuracy);
    double for_samples = 0;
    if (keys_.predict) {
      // Besides the samples themselves, this allows for two work blocks of up to 64 of them.
      const double columns = keys_.predict->samples + 2 * std::min(keys_.predict->samples, 64);
      for_samples = 8 * columns * static_cast<double>(input_->site_count) / launch.ranks;
    }
    Forecast forecast{model.fullest_rank_bytes + for_samples,
                      model.bytes / launch.ranks + for_samples, model.nonzeros};
    forecast.summary = {{"points", std::to_string(input_->count)},
                        {"dimension", std::to_string(dimension)},
                        {"prediction sites", std::to_string(input_->site_count)}};
    return forecast;
  }

  void run(Run& run) override { Regression(run, keys_, *input_).compute(); }

 private:
  RegressionKeys keys_;
  std::unique_ptr<RegressionInput> input_;
};

}  // namespace

std::unique_ptr<Task> parse_regression_task(const Config& root) {
  return std::make_unique<RegressionTask>(root);
}

}  // namespace samplet::detail
