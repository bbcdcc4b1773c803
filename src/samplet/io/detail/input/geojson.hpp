#pragma once

#include <string>
#include <vector>

#include "samplet/geometry/detail/polygon_index.hpp"
#include "samplet/io/detail/input/file.hpp"

namespace samplet::detail::input {

struct GeoJson {
  std::vector<std::string> names;
  std::vector<Edge> edges;
  std::vector<std::int64_t> zones;  ///< of each polygon, as a place in `names`
  std::string system;               ///< if the file names one
};

/// Local. See Polygons.
GeoJson read_geojson(const File& file, const std::string& name_property);

}  // namespace samplet::detail::input
