#include <fmt/format.h>

#include <array>
#include <cctype>

#include "samplet/io/detail/geotiff/tiff_frame.hpp"
#include "samplet/io/detail/map_fields.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

namespace {

/// Longitudes and latitudes of no stated datum count as those of WGS 84.
std::optional<Crs> system_of(const MapGrid& grid) {
  if (!Crs::is_available())
    throw InputError("GeoTIFF needs PROJ and libgeotiff, which this Samplet was built without");
  std::optional<Crs> crs = Crs::of_mapping(grid.projection);
  if (crs && !crs->epsg_code() && crs->esri_wkt().empty())
    throw InputError(fmt::format("a GeoTIFF cannot hold the system {}: write NetCDF", crs->name()));
  if (crs || grid.projection.empty()) return crs;
  if (text_attribute(grid.projection, "grid_mapping_name") == "latitude_longitude")
    return Crs("EPSG:4326");
  throw InputError(
      "the grid's projection is known only by CF's parameters, which a GeoTIFF cannot hold: name "
      "it under crs, or write NetCDF");
}

RegularGrid<> regular_plane(const MapGrid& grid) {
  const std::optional<RegularGrid<>> regular = as_regular(grid);
  if (grid.axes.size() == 2 && regular) return *regular;
  throw InputError(
      "a GeoTIFF needs a grid with two evenly spaced axes: write NetCDF for any other");
}

}  // namespace

bool names_geotiff(const std::filesystem::path& path) {
  std::string extension = path.extension().string();
  for (char& c : extension) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return extension == ".tif" || extension == ".tiff";
}

void require_geotiff_grid(const MapGrid& grid) {
  regular_plane(grid);
  system_of(grid);
}

void write_geotiff(MPI_Comm comm, StagedFile& file, const MapGrid& grid,
                   const std::vector<MapField>& fields, const MapAttributes& attributes) {
  collectively(comm, [&] {
    const std::vector<MapField> given = fields_to_write(comm, grid, fields);
    const RegularGrid<> nodes = regular_plane(grid);
    const int east = has_northing_first(grid) ? 1 : 0;
    const std::optional<Crs> crs = system_of(grid);
    RegularGrid<> image;
    std::array<std::int64_t, 2> strides{};
    std::int64_t corner = 0;
    for (const int a : {0, 1}) {
      const int axis = a == 0 ? east : 1 - east;
      const bool flips = (nodes.spacing[axis] > 0) == (a == 1);
      const std::int64_t stride = axis == 0 ? 1 : nodes.shape[0];
      const double factor =
          crs ? crs->factor_from(text_attribute(grid.axes[axis].attributes, "units")) : 1;
      image.shape.push_back(nodes.shape[axis]);
      image.origin.push_back(factor *
                             (flips ? grid.axes[axis].coordinates.back() : nodes.origin[axis]));
      image.spacing.push_back((flips ? -factor : factor) * nodes.spacing[axis]);
      strides[a] = flips ? -stride : stride;
      if (flips) corner += stride * (nodes.shape[axis] - 1);
    }
    std::vector<std::int64_t> wanted;
    for (std::int64_t i = even_split(node_count(grid), size_of(comm), rank_of(comm));
         i < even_split(node_count(grid), size_of(comm), rank_of(comm) + 1); ++i)
      wanted.push_back(corner + i % image.shape[0] * strides[0] + i / image.shape[0] * strides[1]);

    MapAttributes all = attributes;
    if (grid.time) {
      all["time"] = grid.time->coordinates;
      if (const auto unit = grid.time->attributes.find("units");
          unit != grid.time->attributes.end())
        all["time_units"] = unit->second;
    }
    const TiffFrame frame = rank_of(comm) == 0 ? tiff_frame(image, crs, given, all) : TiffFrame();
    file.append(frame.head);
    for (const MapField& field : given) {
      const Vectors pixels = RowFetch(comm, field.values->rows(), wanted).fetch(*field.values);
      file.append({reinterpret_cast<const char*>(pixels.values.data()),
                   sizeof(double) * pixels.values.size()});
    }
    file.append(frame.tail);
  });
}

}  // namespace samplet
