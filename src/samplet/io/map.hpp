#pragma once

// Maps as CF NetCDF or as GeoTIFF, which xarray, GDAL and a GIS open. Calls are collective unless
// they say otherwise.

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

/// Local. Returns the length, area or volume of the cells of `count` nodes from `first` on. Axes in
/// degrees east and north give square km.
Vectors cell_sizes(const MapGrid& grid, std::int64_t first, std::int64_t count);

struct GridData {
  MapGrid grid;
  /// It has a row for every node, in order, and NaN where a field has no value.
  PointData nodes;
};

/// Reads the grid of a NetCDF file or a GeoTIFF, and the requested fields on it. The axes are the
/// request's columns, or are detected. A file with x and y axes gives those, even if it also has
/// longitudes.
GridData read_grid(MPI_Comm comm, const std::filesystem::path& path,
                   const ReadRequest& request = {});

/// What a NetCDF file or a GeoTIFF says of its coordinates, besides their names and units.
struct CoordinateReference {
  MapAttributes projection{};  ///< CF's grid mapping, or empty
  /// For each coordinate and each field, the calendar of a climate model that its times are in,
  /// such as 360_day. It is empty for real dates, and for all that is no time.
  std::vector<std::string> axis_calendars{};
  std::vector<std::string> field_calendars{};
};

/// Local. `data` is what `read_points` gave for this request, or with `is_grid` what `read_grid`
/// gave. A file of another format has no projection and no calendars.
CoordinateReference read_reference(const std::filesystem::path& path, const ReadRequest& request,
                                   const PointData& data, bool is_grid = false);
/// Local. Labels an axis as days since 1970 in this calendar, unless the name is empty.
void set_calendar(MapAxis& axis, const std::string& calendar);
/// Local. Returns the first parameter that two grid mappings both have, with different values.
std::optional<std::string> projection_difference(const MapAttributes& a, const MapAttributes& b);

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

/// Writes the same as a GeoTIFF, north up and with a band for each field. A node is a pixel's
/// centre.
void write_geotiff(MPI_Comm comm, StagedFile& file, const MapGrid& grid,
                   const std::vector<MapField>& fields, const MapAttributes& attributes = {});
/// Local. Throws InputError unless the grid has two evenly spaced axes, and no projection that is
/// known only by CF's parameters.
void require_geotiff_grid(const MapGrid& grid);
/// Local. Whether the extension is .tif or .tiff, in any case.
bool names_geotiff(const std::filesystem::path& path);

}  // namespace samplet
