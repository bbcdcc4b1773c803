#pragma once

// Puts what is known about a fit into the result file and the summary. All calls are collective.

#include "samplet/io/store.hpp"
#include "samplet/models/diagnosis.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

void report_fit(Run& run, const FittedModel& fitted, const RegressionKeys& keys,
                const RegressionInput& input);

/// Lists the candidates, and gives the fitted model as keys that can be pasted.
void report_choice(Run& run, const ModelChoice& choice, const ProcessModel& fitted,
                   const RegressionKeys& keys, const RegressionInput& input);

void report_diagnosis(Run& run, const Diagnosis& diagnosis);

/// Writes the names of the mean's coefficients, and adds their table to the summary.
void report_coefficients(Run& run, const GaussianProcess& process, const RegressionInput& input);

}  // namespace samplet::detail
