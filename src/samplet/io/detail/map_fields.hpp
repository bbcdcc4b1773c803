#pragma once

// What the writers of maps share.

#include "samplet/io/map.hpp"

namespace samplet::detail {

/// Whether the first axis is y or a latitude, and the second x or a longitude.
bool has_northing_first(const MapGrid& grid);
std::int64_t node_count(const MapGrid& grid);
/// Collective. Returns the fields that have columns. Throws InputError unless they fit the grid.
std::vector<MapField> fields_to_write(MPI_Comm comm, const MapGrid& grid,
                                      std::vector<MapField> fields);

}  // namespace samplet::detail
