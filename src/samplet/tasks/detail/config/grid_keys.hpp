#pragma once

#include "samplet/geometry/grid.hpp"
#include "samplet/tasks/detail/config/config.hpp"

namespace samplet::detail {

/// Reads a number, or an ISO 8601 date as days since 1970 in this calendar of a climate model.
double parse_coordinate(const Config& value, const std::string& calendar = "");
/// Checks such a value while its calendar is not yet known.
void check_coordinate(const Config& value);

/// Checks the keys shape, lower and upper of a grid's map. Call it while parsing.
void check_grid_keys(const Config& map);

/// Makes the grid of that map once the points are known. Absent corners are taken from `fallback`,
/// and are recorded. `calendars` has an entry for each axis, or none.
RegularGrid<> parse_grid(const Config& map, const Extent& fallback,
                         const std::vector<std::string>& calendars = {});

}  // namespace samplet::detail
