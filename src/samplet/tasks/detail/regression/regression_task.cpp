#include "samplet/tasks/detail/regression/regression_task.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/store.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/models/response.hpp"
#include "samplet/models/transform.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/tasks/detail/regression/fit_output.hpp"
#include "samplet/tasks/detail/regression/prediction_output.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"
#include "samplet/tasks/detail/regression/site_prediction.hpp"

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
    if (keys_.predict) input_.complete_sites(run_.comm, *keys_.predict);
    const ProcessModel model =
        input_.needs_fit(keys_.fit) ? timed(run_, "fit", [&] { return fit(); }) : input_.model;
    GaussianProcess process = timed(run_, "solve", [&] {
      return GaussianProcess(run_.comm, input_.observations, model, accuracy_);
    });
    const Estimate likelihood = timed(run_, "likelihood", [&] { return log_likelihood(process); });
    run_.summary.insert(
        run_.summary.end(),
        {{"points used", std::to_string(process.points_used())},
         {"model", model.describe()},
         {"log-likelihood", fmt::format("{:.2f} +- {:.2g}", likelihood.value, likelihood.error)},
         {"tolerance", fmt::format("{}", accuracy_.tolerance)}});

    std::vector<XdmfField> fields = write_observations(model);
    if (keys_.leave_one_out) leave_one_out(process, fields);
    if (input_.folds) validate(process, *input_.folds, fields);
    add_points("observations", "/points", input_.count, fields);
    if (keys_.predict) predict(process, *keys_.predict);
    write_model_and_settings(process, likelihood);
    if (was_fitted_ && model.is_gaussian()) diagnose_fit(process);
    if (input_.grid || has_point_view()) xdmf_.save(run_.comm, run_.result, keys_.xdmf);
    std::error_code ignored;  // A checkpoint that stays does no harm.
    if (!checkpoint_.empty() && rank_of(run_.comm) == 0) {
      std::filesystem::remove(checkpoint_, ignored);
    }
  }

 private:
  ProcessModel fit() {
    checkpoint_ = run_.result.path().string() + ".fit";
    std::optional<ModelChoice> choice;
    if (keys_.chooses_kernel)
      choice = choose_model(run_.comm, input_.observations, input_.model, keys_.fit.noise);
    FitOptions options = choice ? choice->options() : keys_.fit;
    options.max_iterations = keys_.fit.max_iterations;
    const FittedModel fitted =
        fit_process(run_.comm, checkpoint_, input_.observations,
                    choice ? choice->start() : input_.model, options, accuracy_);
    if (choice) report_choice(run_, *choice, fitted.model(), keys_, input_);
    report_fit(run_, fitted, keys_, input_);
    was_fitted_ = !fitted.estimates().empty();
    return fitted.model();
  }

  /// This comes last, so that its failure costs no result.
  void diagnose_fit(GaussianProcess& process) {
    std::optional<Diagnosis> diagnosis;
    try {
      diagnosis = timed(run_, "diagnosis", [&] { return diagnose(process, input_.observations); });
    } catch (const NumericalError& error) {
      log_warning(fmt::format("the fit is not diagnosed: {}", error.what()));
    } catch (const ResourceError& error) {
      log_warning(fmt::format("the fit is not diagnosed: {}", error.what()));
    }
    if (diagnosis) report_diagnosis(run_, *diagnosis);
  }

  bool has_logarithms() const { return input_.model.transform() == ValueTransform::log; }

  BackTransformed in_given_units(const Vectors& mean, const Vectors& deviation) const {
    return has_logarithms() ? lognormal(mean, deviation) : BackTransformed{mean, deviation};
  }

  Estimate log_likelihood(GaussianProcess& process) const {
    return keys_.wants_likelihood ? process.log_likelihood_estimate()
                                  : process.quick_log_likelihood();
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

  std::vector<XdmfField> write_observations(const ProcessModel& model) {
    std::vector<XdmfField> fields;
    run_.result.write_rows("/points", input_.observations.points);
    const std::vector<bool>& dated = input_.dated_axes;
    run_.result.set_attribute("/points", "dated",
                              std::vector<std::int64_t>(dated.begin(), dated.end()));
    run_.result.write("/lines", input_.observations.lines);
    write_field("/values", "value", input_.observations.values, fields);
    if (!model.is_stationary())
      write_field("/prior_std", "prior_std", model.prior_deviation(input_.observations.points),
                  fields);
    return fields;
  }

  void leave_one_out(GaussianProcess& process, std::vector<XdmfField>& fields) {
    const Prediction left =
        timed(run_, "leave_one_out", [&] { return process.leave_one_out_transformed(); });
    const BackTransformed given = in_given_units(left.mean, left.deviation);
    write_field("/leave_one_out/mean", "leave_one_out_mean", given.mean, fields);
    write_field("/leave_one_out/std", "leave_one_out_std", given.deviation, fields);
    if (has_logarithms()) {
      write_field("/leave_one_out/lower", "leave_one_out_lower", given.lower, fields);
      write_field("/leave_one_out/upper", "leave_one_out_upper", given.upper, fields);
    }
    report_check(run_, "/leave_one_out", left.check);
    write_accuracy(run_, "/leave_one_out", process.accuracy_report());
    report_scores(run_, "/leave_one_out", input_.observations.values, left.mean, left.deviation,
                  input_.model.transform());
  }

  void validate(GaussianProcess& process, const Folds& folds, std::vector<XdmfField>& fields) {
    const Observations& observations = input_.observations;
    const ProcessModel& model = process.process_model();
    const Validation found = timed(
        run_, "validate", [&] { return Validation(process, observations, folds, accuracy_); });
    const Prediction& latent = found.prediction();
    const BackTransformed response =
        response_distribution(model.link(), latent.mean, latent.deviation);
    write_field("/validation/mean", "validation_mean", response.mean, fields);
    write_field("/validation/std", "validation_std", response.deviation, fields);
    if (model.link() != Link::identity || !model.is_gaussian()) {
      write_field("/validation/latent_mean", "validation_latent_mean", latent.mean, fields);
      write_field("/validation/latent_std", "validation_latent_std", latent.deviation, fields);
    }
    if (!model.is_gaussian() && observations.noise.columns > 0)
      run_.result.write("/validation/size", observations.noise.values);
    run_.result.write("/validation/fold", folds.folds());
    run_.result.set_attribute("/validation", "folds", std::int64_t{folds.count()});
    run_.result.set_attribute("/validation", "groups", folds.group_count());
    std::string row = fmt::format("{} groups in {} folds", folds.group_count(), folds.count());
    for (const auto& [name, title, spread] :
         {std::tuple("spread", "; errors over those stated: points", found.spread()),
          {"group_spread", ", groups' means", found.group_spread()},
          {"leave_one_out_spread", ", leave-one-out", found.leave_one_out_spread()}}) {
      if (!spread) continue;
      run_.result.set_attribute("/validation", name, *spread);
      row += fmt::format("{} {:.2f}", title, *spread);
    }
    run_.summary.push_back({"validation", row});
    report_check(run_, "/validation", latent.check);
    report_scores(run_, "/validation", model, observations.values, latent, observations.noise);
  }

  void write_prediction(const ProcessModel& model, const std::vector<PredictedField>& predicted) {
    const Points& sites = input_.targets.points;
    run_.result.write_rows("/prediction/points", sites);
    std::vector<XdmfField> fields;
    std::vector<std::string> names = input_.axis_names;
    std::vector<const Vectors*> columns{&sites};
    std::vector<std::pair<std::string, const Vectors*>> on_grid;
    for (const auto& [name, meaning, values, has_unit, is_exceedance] : predicted) {
      if (!is_exceedance) write_field("/prediction/" + name, name, values, fields);
      names.push_back(name);
      columns.push_back(&values);
      if (name != "std_observed") on_grid.emplace_back(name, &values);
    }
    if (input_.grid) {
      write_grid_fields(run_.result, xdmf_, *input_.grid, on_grid);
      if (input_.grid_time) run_.result.set_attribute("/grid", "time", *input_.grid_time);
    } else {
      add_points("prediction", "/prediction/points", input_.site_count, fields);
    }
    if (keys_.map) write_prediction_map(run_, keys_, input_, model, predicted);
    if (!keys_.table) return;
    write_table(run_.comm, run_.result.side_file(*keys_.table), names, columns, input_.dated_axes);
  }

  void predict(GaussianProcess& process, const PredictKeys& keys) {
    const Targets& targets = input_.targets;
    const ProcessModel& model = process.process_model();
    const SitePrediction found =
        timed(run_, "predict", [&] { return SitePrediction(process, keys, input_); });
    run_.summary.push_back({"prediction sites", std::to_string(input_.site_count)});
    std::vector<PredictedField> fields = found.report(run_);
    if (!model.is_stationary()) {
      const bool is_linked = model.link() != Link::identity;
      fields.push_back({"prior_std",
                        has_logarithms() ? "local standard deviation of the logarithm"
                                         : "local standard deviation",
                        model.prior_deviation(targets.points), !is_linked});
    }
    write_prediction(model, fields);
    if (keys.samples > 0)
      write_transposed(run_, "/prediction/samples",
                       timed(run_, "samples", [&] { return found.samples(); }));
    if (!keys.zones) return;
    const Zones& zones = input_.zones;
    report_zones(run_, keys_, zones.names, timed(run_, "zones", [&] {
                   return zone_averages(process, rows_at(targets.points, zones.rows), zones.zones,
                                        std::ssize(zones.names), zones.weights,
                                        rows_at(targets.covariates, zones.rows), keys.averages);
                 }));
  }

  void write_model_and_settings(const GaussianProcess& process, const Estimate& likelihood) {
    ResultFile& result = run_.result;
    const std::vector<std::string>& names = input_.observations.covariate_names;
    write_model(result, process);
    result.set_attribute("/model", "log_likelihood", likelihood.value);
    result.set_attribute("/model", "log_likelihood_error", likelihood.error);
    result.set_attribute("/model", "covariates", std::int64_t{std::ssize(names)});
    report_coefficients(run_, process, input_);
    std::string lines;
    for (const std::string& name : names) lines += name + "\n";
    result.set_attribute("/model", "covariate_names", lines);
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
  bool was_fitted_ = false;
};

class RegressionTask : public Task {
 public:
  explicit RegressionTask(const Config& root) : keys_(root) {}

  void read(MPI_Comm comm) override {
    input_ = std::make_unique<RegressionInput>(comm, keys_);
    // Validation finds conflicting repeats and collinear terms, which `check` should report too.
    ProcessModel model = input_->model;
    if (keys_.fit.noise) model.set_noise(unknown);
    model.validate(comm, input_->observations);
  }

  Forecast forecast(MPI_Comm comm, const Launch& launch) const override {
    const int dimension = input_->observations.points.columns;
    const bool uncertainty =
        keys_.leave_one_out || keys_.validate || input_->model.link() != Link::identity ||
        (keys_.predict &&
         (keys_.predict->deviation || keys_.predict->samples > 0 || keys_.predict->zones ||
          !keys_.predict->block.empty() || !keys_.predict->averages.thresholds().empty()));
    const int embedded = input_->model.geometry() == Geometry::lonlat ? dimension + 1 : dimension;
    const RegressionSize size{input_->count, embedded,     input_->site_count,
                              uncertainty,   launch.ranks, launch.threads};
    const RegressionForecast model = forecast_regression(size, keys_.accuracy);
    double for_samples = 0;
    if (keys_.predict) {
      // Besides the samples themselves, this allows for two work blocks of up to 64 of them.
      const double columns = keys_.predict->samples + 2 * std::min(keys_.predict->samples, 64);
      for_samples = 8 * columns * static_cast<double>(input_->site_count) / launch.ranks;
    }
    const double for_exact = keys_.predict && keys_.predict->samples > 0 ? forecast_draws(size) : 0;
    // The run does without exact samples if they do not fit, so they must not get it refused.
    const bool fits =
        model.fullest_rank_bytes + for_samples + for_exact <= available_memory(comm).bytes_per_rank;
    if (fits) for_samples += for_exact;
    // A fold's process lives beside that of all points.
    const double processes = keys_.validate ? 2 : 1;
    Forecast forecast{processes * model.fullest_rank_bytes + for_samples,
                      processes * model.bytes / launch.ranks + for_samples, model.nonzeros};
    forecast.summary = {{"points", std::to_string(input_->count)},
                        {"dimension", std::to_string(dimension)},
                        {"prediction sites", std::to_string(input_->site_count)}};
    if (!fits && for_exact > 0)
      forecast.advice = "exact samples need " + format_bytes(for_exact) + " more per rank";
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
