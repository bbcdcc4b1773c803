#include "samplet/tasks/detail/regression/regression_task.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/store.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/models/scores.hpp"
#include "samplet/models/transform.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/tasks/detail/regression/fit_output.hpp"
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
    add_points("observations", "/points", input_.count, fields);
    if (keys_.predict) predict(process, *keys_.predict);
    write_model_and_settings(process, likelihood);
    if (was_fitted_) diagnose_fit(process);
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

  Points sites_of(const RegularGrid<>& grid) const {
    Points sites = grid_nodes(run_.comm, grid);
    // Rounding must not carry the last row past the pole.
    for (std::int64_t i = 0; input_.model.geometry() == Geometry::lonlat && i < sites.rows(); ++i) {
      sites(i, 1) = std::min(sites(i, 1), 90.0);
    }
    if (!input_.grid_time) return sites;
    return side_by_side(sites, Vectors(std::vector(sites.rows(), *input_.grid_time)));
  }

  void write_prediction(const ProcessModel& model, const std::vector<PredictedField>& predicted) {
    const Points& sites = input_.targets.points;
    run_.result.write_rows("/prediction/points", sites);
    std::vector<XdmfField> fields;
    std::vector<std::string> names = input_.axis_names;
    std::vector<const Vectors*> columns{&sites};
    std::vector<std::pair<std::string, const Vectors*>> on_grid;
    for (const auto& [name, meaning, values] : predicted) {
      write_field("/prediction/" + name, name, values, fields);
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
    Targets& targets = input_.targets;
    if (input_.grid && !keys.is_like_file) targets.points = sites_of(*input_.grid);
    // The mean of a field depends on the deviation of its logarithm.
    const bool with_deviation = keys.deviation || has_logarithms();
    const Prediction prediction = timed(run_, "predict", [&] {
      return process.predict_transformed(targets.points, {with_deviation, targets.covariates});
    });
    const Vectors observed = observed_deviation(run_.comm, prediction.deviation, process.model(),
                                                input_.observations, targets.noise);
    const ProcessModel& model = process.process_model();
    std::vector<PredictedField> fields =
        predicted_fields(run_.comm, prediction, observed, model.transform(), keys.deviation);
    if (!model.is_stationary()) {
      fields.push_back({"prior_std",
                        has_logarithms() ? "local standard deviation of the logarithm"
                                         : "local standard deviation",
                        model.prior_deviation(targets.points)});
    }
    write_prediction(model, fields);
    run_.summary.push_back({"prediction sites", std::to_string(input_.site_count)});
    report_check(run_, "/prediction", prediction.check, with_deviation);
    write_accuracy(run_, "/prediction", process.accuracy_report(), with_deviation);
    report_scores(run_, "/prediction", targets.values, prediction.mean, observed,
                  input_.model.transform());
    if (keys.samples == 0) return;
    write_transposed(run_, "/prediction/samples", timed(run_, "samples", [&] {
                       return process.sample(targets.points, keys.samples, keys.seed,
                                             targets.covariates);
                     }));
  }

  void write_model_and_settings(const GaussianProcess& process, const Estimate& likelihood) {
    ResultFile& result = run_.result;
    const std::vector<std::string>& names = input_.observations.covariate_names;
    write_model(result, process);
    result.set_attribute("/model", "log_likelihood", likelihood.value);
    result.set_attribute("/model", "log_likelihood_error", likelihood.error);
    result.set_attribute("/model", "covariates", std::int64_t{std::ssize(names)});
    const std::vector<double> coefficients = process.coefficients();
    std::string lines;
    for (std::size_t c = 0; c < names.size(); ++c) {
      lines += names[c] + "\n";
      run_.summary.push_back(
          {"coefficient of " + names[c],
           fmt::format("{:.5g}", coefficients[coefficients.size() - names.size() + c])});
    }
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
        keys_.leave_one_out || input_->model.transform() == ValueTransform::log ||
        (keys_.predict && (keys_.predict->deviation || keys_.predict->samples > 0));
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
    Forecast forecast{model.fullest_rank_bytes + for_samples,
                      model.bytes / launch.ranks + for_samples, model.nonzeros};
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
