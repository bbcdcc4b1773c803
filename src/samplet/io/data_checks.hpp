#pragma once

// What a table's columns are checked for, whether they come from a file or from a program. Calls
// are collective unless they say otherwise. What they find is logged as a warning.

#include <mpi.h>

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "samplet/io/map.hpp"
#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// How messages refer to a column, and to each of this rank's rows.
struct ColumnOrigin {
  std::string name;
  std::span<const std::int64_t> lines;
  std::string line_unit = "line";
};

/// Warns if the least or the largest number of a column is a usual code for "no value", such as
/// -9999. The test is narrower for coordinates. The message ends with `remedy`.
void warn_of_missing_codes(MPI_Comm comm, const Vectors& values, int column, bool is_coordinate,
                           const ColumnOrigin& origin, const std::string& remedy);

/// Warns of classes whose names differ only in case, blanks or underscores. `codes` have the place
/// of each row's class in `names`, or NaN.
void warn_of_similar_classes(MPI_Comm comm, const Vectors& codes,
                             const std::vector<std::string>& names, const ColumnOrigin& origin);

/// Returns this rank's rows without a NaN, and warns of the others. The columns are the values, and
/// any covariates and noise. Throws InputError if no row is left.
std::vector<std::int64_t> complete_rows(MPI_Comm comm, const Vectors& fields,
                                        const std::string& source);

/// These two warn of what the setting with the name `key` would settle. The second is local.
void warn_of_duplicates(MPI_Comm comm, const Observations& observations, const std::string& source,
                        const std::string& key);
void warn_of_geographic_axes(const std::vector<AxisLabel>& labels, const std::string& source,
                             const std::string& key);

/// Local. Whether the names or units of two angles on the Earth say that the latitude comes first.
bool latitude_comes_first(const std::vector<AxisLabel>& labels);

/// Local. Converts a column between units of length, or of duration. Other units that differ get a
/// warning, which calls the column `name`. Nothing happens if either unit is empty. Returns the
/// factor.
double convert_unit(Vectors& values, int column, const std::string& from, const std::string& to,
                    const std::string& name);

}  // namespace samplet
