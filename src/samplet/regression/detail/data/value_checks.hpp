#pragma once

// Checks that observed values suit a model. All calls are collective.

#include <functional>

#include "samplet/models/process_model.hpp"

namespace samplet::detail {

/// Throws an InputError that names the first lines or rows for which `holds` is false. `lines` may
/// be empty.
void require_of_rows(MPI_Comm comm, std::int64_t rows, const std::vector<std::int64_t>& lines,
                     const std::function<bool(std::int64_t)>& holds, const std::string& need,
                     const std::string& advice);

/// Requires values and sizes in the range of the model's likelihood. NaN passes.
void require_responses(MPI_Comm comm, const ProcessModel& model, const Vectors& values,
                       const Vectors& sizes, const std::vector<std::int64_t>& lines);

/// Whether there are more than a few values, which are all 0 or 1, and some of each.
bool are_binary(MPI_Comm comm, const Vectors& values);

}  // namespace samplet::detail
