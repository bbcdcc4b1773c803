#include "samplet/tasks/detail/regression/prediction_output.hpp"

#include <fmt/format.h>

#include "samplet/models/scores.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

std::vector<PredictedField> predicted_fields(MPI_Comm comm, const Prediction& prediction,
                                             const Vectors& observed, ValueTransform transform,
                                             bool with_deviation) {
  BackTransformed field{prediction.mean, prediction.deviation};
  BackTransformed measured{Vectors(0, 0), observed};
  if (transform == ValueTransform::log) {
    warn_of_noise_factor(comm, prediction.deviation, observed);
    field = lognormal(prediction.mean, prediction.deviation);
    measured = lognormal(prediction.mean, observed);
  }
  if (!with_deviation)
    field.deviation = field.lower = field.upper = measured.deviation = Vectors(0, 0);
  std::vector<PredictedField> fields;
  const auto add = [&](const char* name, const char* meaning, Vectors& values) {
    if (values.columns > 0) fields.push_back({name, meaning, std::move(values)});
  };
  add("mean", "predicted mean", field.mean);
  add("std", "standard deviation", field.deviation);
  add("std_observed", "standard deviation of a new observation", measured.deviation);
  add("median", "predicted median", field.median);
  add("lower", "lower end of the 95 % interval", field.lower);
  add("upper", "upper end of the 95 % interval", field.upper);
  add("mean_observed", "mean of a new observation", measured.mean);
  add("lower_observed", "lower end of the 95 % interval of a new observation", measured.lower);
  add("upper_observed", "upper end of the 95 % interval of a new observation", measured.upper);
  return fields;
}

void report_check(Run& run, const std::string& path, const AccuracyCheck& check,
                  bool with_deviation) {
  std::string errors = fmt::format("mean {:.2g}", check.mean_error);
  run.result.set_attribute(path, "mean_error", check.mean_error);
  if (with_deviation) {
    errors += fmt::format(", std {:.2g}", check.deviation_error);
    run.result.set_attribute(path, "std_error", check.deviation_error);
  }
  run.result.set_attribute(path, "checked_sites", check.sites);
  run.result.set_attribute(path, "check", check.method);
  const std::string name = path.substr(1);
  run.summary.push_back({name + " error", errors + " (in exact standard deviations)"});
  run.summary.push_back({name + " method", check.method});
}

void write_accuracy(Run& run, const std::string& path, const AccuracyReport& report,
                    bool with_deviation) {
  run.result.set_attribute(path, "mean_error_bounded", report.mean_bound);
  run.result.set_attribute(path, "mean_error_estimated", report.mean_estimate);
  run.result.set_attribute(path, "mean_error_sampled", report.sampled_mean_error);
  run.result.set_attribute(path, "summed_sites", report.summed_sites);
  run.result.set_attribute(path, "solved_sites", report.solved_sites);
  if (!with_deviation) return;
  run.result.set_attribute(path, "std_error_estimated", report.deviation_estimate);
  run.result.set_attribute(path, "std_error_sampled", report.sampled_deviation_error);
  run.result.set_attribute(path, "widened_sites", report.widened_sites);
}

void report_scores(Run& run, const std::string& path, const Vectors& values, const Vectors& mean,
                   const Vectors& deviation, ValueTransform transform) {
  const Scores scores = score(run.comm, values, mean, deviation, transform);
  if (scores.sites == 0) return;

  std::string row;
  const auto report = [&](const char* name, const char* title, double value) {
    run.result.set_attribute(path, name, value);
    row += fmt::format("{}{} {:.4g}", row.empty() ? "" : ", ", title, value);
  };
  run.result.set_attribute(path, "scored_sites", scores.sites);
  report("mae", "MAE", scores.mae);
  report("rmse", "RMSE", scores.rmse);
  if (scores.crps) report("crps", "CRPS", *scores.crps);
  if (scores.coverage) report("coverage", "95 % coverage", *scores.coverage);
  if (scores.interval_score) report("interval_score", "interval score", *scores.interval_score);
  run.summary.push_back({path.substr(1) + " scores", row});
}

void write_prediction_map(Run& run, const RegressionKeys& keys, const RegressionInput& input,
                          const ProcessModel& whole, const std::vector<PredictedField>& fields) {
  if (!keys.map || !input.map) return;
  const Model model = whole.to_model();
  const auto value = keys.root.at("points").get<std::string>("value");
  std::vector<MapField> described;
  for (const auto& [name, meaning, values] : fields) {
    described.push_back({name, &values, {{"long_name", fmt::format("{} of {}", meaning, value)}}});
    const bool is_logarithm = name == "prior_std" && model.transform == ValueTransform::log;
    if (!input.value_unit.empty() && !is_logarithm)
      described.back().attributes["units"] = input.value_unit;
  }
  const char* trend = model.trend == Trend::known    ? "known"
                      : model.trend == Trend::linear ? "linear"
                                                     : "constant";
  write_map(run.comm, run.result.side_file(*keys.map), *input.map, described,
            {{"title", "Kriged " + value},
             {"model", whole.describe()},
             {"model_mean", trend},
             {"model_geometry", model.geometry == Geometry::lonlat ? "lonlat" : "cartesian"},
             {"model_transform", model.transform == ValueTransform::log ? "log" : "none"},
             {"result_file", run.result.path().filename().string()}});
}

void report_timings(Run& run, const SolverReport& solver) {
  run.timings["tree"] += solver.tree_seconds;
  run.timings["basis"] += solver.basis_seconds;
}

void write_transposed(Run& run, const std::string& path, const Vectors& columns) {
  const auto offsets = rank_offsets(run.comm, columns.rows());
  run.result.create<double>(path, {columns.columns, offsets.back()});
  for (int c = 0; c < columns.columns; ++c) {
    run.result.write_at<double>(path, c * offsets.back() + offsets[rank_of(run.comm)],
                                column_range(columns, c, 1).values);
  }
}

}  // namespace samplet::detail
