#include "samplet/tasks/detail/regression/prediction_output.hpp"

#include <fmt/format.h>

#include "samplet/io/write.hpp"
#include "samplet/models/response.hpp"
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

std::vector<PredictedField> response_fields(Link link, const Prediction& latent,
                                            bool with_deviation) {
  std::vector<PredictedField> fields{{"mean", "predicted mean", latent.mean}};
  if (link == Link::identity) {
    if (with_deviation) fields.push_back({"std", "standard deviation", latent.deviation});
  } else {
    BackTransformed response = response_distribution(link, latent.mean, latent.deviation);
    fields[0].values = std::move(response.mean);
    if (with_deviation)
      fields.push_back({"std", "standard deviation", std::move(response.deviation)});
    fields.push_back({"median", "predicted median", std::move(response.median)});
    if (with_deviation) {
      fields.push_back({"lower", "lower end of the 95 % interval", std::move(response.lower)});
      fields.push_back({"upper", "upper end of the 95 % interval", std::move(response.upper)});
    }
  }
  fields.push_back(
      {"latent_mean", "mean of the latent field", latent.mean, link == Link::identity});
  if (with_deviation)
    fields.push_back({"latent_std", "standard deviation of the latent field", latent.deviation,
                      link == Link::identity});
  return fields;
}

std::vector<PredictedField> average_fields(const Averages& averages, bool with_deviation) {
  std::vector<PredictedField> fields{{"mean", "predicted average", averages.mean()}};
  if (!with_deviation) return fields;
  fields.push_back({"std", "standard deviation of the average", averages.deviation()});
  if (averages.deviation_error().columns > 0)
    fields.push_back({"std_sampling_error", "sampling error of the standard deviation",
                      averages.deviation_error()});
  return fields;
}

void add_exceedance(Run& run, const std::string& group, const Vectors& probabilities,
                    const std::vector<double>& thresholds, std::vector<PredictedField>& fields) {
  if (thresholds.empty()) return;
  write_transposed(run, group + "/exceedance", probabilities);
  run.result.set_attribute(group + "/exceedance", "thresholds", thresholds);
  for (int t = 0; t < probabilities.columns; ++t) {
    fields.push_back({fmt::format("exceed_{}", thresholds[t]),
                      fmt::format("probability above {}", thresholds[t]),
                      column_range(probabilities, t, 1), false, true});
  }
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

void report_scores(Run& run, const std::string& path, const ProcessModel& model,
                   const Vectors& values, const Prediction& latent, const Vectors& sizes) {
  if (model.is_gaussian())
    return report_scores(run, path, values, latent.mean, latent.deviation, model.transform());
  if (values.columns == 0) return;
  const ResponseScores scores(run.comm, model, values, latent, sizes);
  if (scores.sites() == 0) return;
  run.result.set_attribute(path, "scored_sites", scores.sites());
  run.result.set_attribute(path, "mae", scores.mae());
  run.result.set_attribute(path, "rmse", scores.rmse());
  run.result.set_attribute(path, "log_loss", scores.log_loss());
  std::string row = fmt::format("MAE {:.4g}, RMSE {:.4g}, log loss {:.4g}", scores.mae(),
                                scores.rmse(), scores.log_loss());
  if (const auto brier = scores.brier()) {
    run.result.set_attribute(path, "brier", *brier);
    row += fmt::format(", Brier score {:.4g}", *brier);
  }
  run.summary.push_back({path.substr(1) + " scores", row});
}

void report_zones(Run& run, const RegressionKeys& keys, const std::vector<std::string>& names,
                  const Averages& averages) {
  constexpr std::size_t most_shown = 12;
  const AverageOptions& options = keys.predict.value().averages;
  // Every rank has all zones, so only one gives them to the file.
  const auto once = [&](const Vectors& all) {
    return row_range(all, 0, rank_of(run.comm) == 0 ? all.rows() : 0);
  };
  std::vector<PredictedField> fields = average_fields(averages, true);
  fields.push_back({"weight", "", averages.weights()});
  fields.push_back({"total", "", scaled_rows(averages.mean(), averages.weights())});
  fields.push_back({"total_std", "", scaled_rows(averages.deviation(), averages.weights())});
  run.result.write_texts("/zones/names", names);
  for (PredictedField& field : fields) {
    field.values = once(field.values);
    run.result.write("/zones/" + field.name, field.values.values);
  }
  add_exceedance(run, "/zones", once(averages.exceedance()), options.thresholds(), fields);
  if (averages.deviation_error().columns > 0)
    run.result.set_attribute("/zones", "draws", std::int64_t{options.draws()});
  if (keys.zone_table) {
    std::vector<std::string> heading{"zone"};
    std::vector<const Vectors*> columns;
    for (const PredictedField& field : fields) {
      heading.push_back(field.name);
      columns.push_back(&field.values);
    }
    write_labelled_table(run.comm, run.result.side_file(*keys.zone_table), heading,
                         rank_of(run.comm) == 0 ? names : std::vector<std::string>(), columns);
  }
  run.summary.push_back({"zones", std::to_string(names.size())});
  for (std::int64_t z = 0; z < std::ssize(names) && names.size() <= most_shown; ++z)
    run.summary.push_back({"zone " + names[z], fmt::format("{:.5g} +- {:.2g}", averages.mean()(z),
                                                           averages.deviation()(z))});
  report_check(run, "/zones", averages.check());
}

void write_prediction_map(Run& run, const RegressionKeys& keys, const RegressionInput& input,
                          const ProcessModel& whole, const std::vector<PredictedField>& fields) {
  if (!keys.map || !input.map) return;
  const Model model = whole.to_model();
  const auto value = keys.root.at("points").get<std::string>("value");
  std::vector<MapField> described;
  for (const PredictedField& field : fields) {
    described.push_back({field.name,
                         &field.values,
                         {{"long_name", fmt::format("{} of {}", field.meaning, value)}}});
    if (!input.value_unit.empty() && field.has_unit)
      described.back().attributes["units"] = input.value_unit;
  }
  const char* trend = model.trend == Trend::known    ? "known"
                      : model.trend == Trend::linear ? "linear"
                                                     : "constant";
  const auto write = names_geotiff(*keys.map) ? write_geotiff : write_map;
  write(run.comm, run.result.side_file(*keys.map), *input.map, described,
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
