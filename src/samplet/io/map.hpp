#pragma once

// Maps as CF NetCDF, which xarray, GDAL and a GIS open. Calls are collective unless they say
// otherwise.

#include <mpi.h>

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "samplet/geometry/grid.hpp"
#include "samplet/io/read.hpp"
#include "samplet/io/staged_file.hpp"

namespace samplet {

using MapAttributes = std::map<std::string, std::variant<std::string, std::vector<double>>>;

struct MapAxis {
  std::string name;
  std::vector<double> coordinates;
  MapAttributes attributes{};
};

/// The nodes are all combinations of the axes' coordinates, with the first axis running fastest.
struct MapGrid {
  std::vector<MapAxis> axes;
  MapAttributes projection{};     ///< CF's grid mapping, or empty
  std::optional<MapAxis> time{};  ///< It has one coordinate, which holds for the whole map.
};

/// What is known of a coordinate of the points, as `read_points` gives it.
struct AxisLabel {
  std::string name;
  std::string unit{};
  bool is_dated = false;
};

/// Local. Describes a grid over points with these coordinates. Longitudes and latitudes are known
/// by their names or units. With `lonlat`, the first two axes are those in any case.
MapGrid map_grid(const RegularGrid<>& grid, const std::vector<AxisLabel>& labels,
                 bool lonlat = false);
/// Local. Whether the first two coordinates are a latitude and a longitude, or y and x.
bool starts_with_northing(const std::vector<AxisLabel>& labels);
/// Local. Returns a `time` for a grid.
MapAxis map_time(double time, const AxisLabel& label);
/// Local. The result is empty unless all axes are evenly spaced. A spacing may be negative.
std::optional<RegularGrid<>> as_regular(const MapGrid& grid);

struct GridData {
  MapGrid grid;
  /// It has a row for every node, in order, and NaN where a field has no value.
  PointData nodes;
};

/// Reads the grid of a NetCDF file, and the requested fields on it. The axes are the request's
/// columns, or are detected. A file with x and y axes gives those, even if it also has longitudes.
GridData read_grid(MPI_Comm comm, const std::filesystem::path& path,
                   const ReadRequest& request = {});

struct MapField {
  std::string name;
  const Vectors*
      values;  ///< this rank's nodes; the ranks share them in any way that keeps their order
  MapAttributes attributes{};
};

/// Writes the fields in double precision, with NaN for no value. Fields without columns are left
/// out. If the first axis is y or a latitude, it is stored as the second, as a GIS expects.
void write_map(MPI_Comm comm, StagedFile& file, const MapGrid& grid,
               const std::vector<MapField>& fields, const MapAttributes& attributes = {});

}  // namespace samplet
