#pragma once

// What the code for maps shares.

#include "samplet/io/map.hpp"

namespace samplet::detail {

/// The result is empty if the attribute is absent, or is no text.
std::string text_attribute(const MapAttributes& attributes, const std::string& name);

/// Whether the first axis is y or a latitude, and the second x or a longitude.
bool has_northing_first(const MapGrid& grid);
std::int64_t node_count(const MapGrid& grid);
/// Collective. Returns the fields that have columns. Throws InputError unless they fit the grid.
std::vector<MapField> fields_to_write(MPI_Comm comm, const MapGrid& grid,
                                      std::vector<MapField> fields);

}  // namespace samplet::detail
