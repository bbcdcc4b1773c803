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
};

/// Returns the fields in the units of the observations. `prediction` is of the transformed values,
/// and `observed` is its standard deviation with noise.
std::vector<PredictedField> predicted_fields(MPI_Comm comm, const Prediction& prediction,
                                             const Vectors& observed, ValueTransform transform,
                                             bool with_deviation);

/// Writes the check as attributes of the group at `path`, and as rows of the summary.
void report_check(Run& run, const std::string& path, const AccuracyCheck& check,
                  bool with_deviation = true);

/// Writes which parts of the errors were bounded, estimated and sampled, as attributes there.
void write_accuracy(Run& run, const std::string& path, const AccuracyReport& report,
                    bool with_deviation = true);

/// Writes the scores as attributes and as a row of the summary, if any site has a value.
void report_scores(Run& run, const std::string& path, const Vectors& values, const Vectors& mean,
                   const Vectors& deviation, ValueTransform transform);

/// Writes output.map.
void write_prediction_map(Run& run, const RegressionKeys& keys, const RegressionInput& input,
                          const ProcessModel& model, const std::vector<PredictedField>& fields);

/// Adds to the timings `tree` and `basis`.
void report_timings(Run& run, const SolverReport& solver);

/// Writes a dataset with one row for each of the columns.
void write_transposed(Run& run, const std::string& path, const Vectors& columns);

}  // namespace samplet::detail
