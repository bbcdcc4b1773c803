#pragma once

// Puts what is known about a prediction into the result file and the summary. All calls are
// collective.

#include <string>

#include "samplet/models/gaussian_process.hpp"
#include "samplet/models/transform.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

/// One quantity at the sites. It is a dataset, a column of the table and a variable of the map.
struct PredictedField {
  std::string name;
  std::string meaning;
  Vectors values;
  /// Whether it is in the unit of the observations, and not a probability or on a link's scale.
  bool has_unit = true;
  bool is_exceedance = false;  ///< Those share one dataset.
};

/// Returns the fields in the units of the observations. `prediction` is of the transformed values,
/// and `observed` is its standard deviation with noise.
std::vector<PredictedField> predicted_fields(MPI_Comm comm, const Prediction& prediction,
                                             const Vectors& observed, ValueTransform transform,
                                             bool with_deviation);

/// Does the same for a likelihood that is not Gaussian.
std::vector<PredictedField> response_fields(Link link, const Prediction& latent,
                                            bool with_deviation);
std::vector<PredictedField> average_fields(const Averages& averages, bool with_deviation);

/// Adds a field for each threshold, and writes all as the dataset `exceedance` of a group.
void add_exceedance(Run& run, const std::string& group, const Vectors& probabilities,
                    const std::vector<double>& thresholds, std::vector<PredictedField>& fields);

/// Writes the check as attributes of the group at `path`, and as rows of the summary.
void report_check(Run& run, const std::string& path, const AccuracyCheck& check,
                  bool with_deviation = true);

/// Writes which parts of the errors were bounded, estimated and sampled, as attributes there.
void write_accuracy(Run& run, const std::string& path, const AccuracyReport& report,
                    bool with_deviation = true);

/// Writes the scores as attributes and as a row of the summary, if any site has a value.
void report_scores(Run& run, const std::string& path, const Vectors& values, const Vectors& mean,
                   const Vectors& deviation, ValueTransform transform);

/// Does the same for any likelihood. `latent` is as a Validation gives it.
void report_scores(Run& run, const std::string& path, const ProcessModel& model,
                   const Vectors& values, const Prediction& latent, const Vectors& sizes);

/// Writes /zones, output.zones, and the first zones as a table of the summary.
void report_zones(Run& run, const RegressionKeys& keys, const std::vector<std::string>& names,
                  const Averages& averages);

/// Writes output.map.
void write_prediction_map(Run& run, const RegressionKeys& keys, const RegressionInput& input,
                          const ProcessModel& model, const std::vector<PredictedField>& fields);

/// Adds to the timings `tree` and `basis`.
void report_timings(Run& run, const SolverReport& solver);

/// Writes a dataset with one row for each of the columns.
void write_transposed(Run& run, const std::string& path, const Vectors& columns);

}  // namespace samplet::detail
