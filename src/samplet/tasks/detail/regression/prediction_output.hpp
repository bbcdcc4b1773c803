#pragma once

// All calls here are collective.

#include <string>
#include <vector>

#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

/// MAE and RMSE, and with deviations also CRPS and the 95 % coverage, as attributes of the group at
/// `path` and in the summary. Rows whose value is NaN do not count.
void report_scores(Run& run, const std::string& path, const Vectors& values, const Vectors& mean,
                   const Vectors& deviation);

/// A CSV file with the blocks' columns side by side.
void write_table(MPI_Comm comm, StagedFile& file, const std::vector<std::string>& names,
                 const std::vector<const Vectors*>& blocks);

/// A dataset with one row for each of the columns.
void write_transposed(Run& run, const std::string& path, const Vectors& columns);

}  // namespace samplet::detail
