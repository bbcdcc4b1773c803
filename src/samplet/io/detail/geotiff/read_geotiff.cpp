#include "samplet/io/detail/geotiff/read_geotiff.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/crs.hpp"
#include "samplet/io/detail/geotiff/raster.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

std::optional<Crs> system_of(const File& file, const Raster& raster) {
  try {
    return raster.system.empty() ? std::nullopt : std::optional(Crs(raster.system));
  } catch (const InputError& error) {
    throw file.error(error.what());
  }
}

/// A file's only band needs no name: without one, it is whichever single field is asked for.
Schema schema_of(const File& file, const Raster& raster, const ReadRequest& request) {
  Schema schema;
  for (const Band& band : raster.bands) {
    const std::string number = fmt::format("band_{}", schema.columns.size() + 1);
    schema.columns.push_back({.name = band.description.empty() ? number : band.description,
                              .short_name = number,
                              .unit = band.unit});
  }
  if (raster.bands.size() == 1 && raster.bands[0].description.empty() &&
      std::ranges::count_if(request.fields, &Field::required) == 1) {
    const auto& column = std::ranges::find_if(request.fields, &Field::required)->column;
    const auto* name = column ? std::get_if<std::string>(&*column) : nullptr;
    if (name != nullptr && !is_axis_name(*name)) schema.columns[0].name = *name;
  }
  const std::optional<Crs> crs = system_of(file, raster);
  if (crs && crs->is_geographic()) {
    schema.columns.push_back({.name = "lon", .short_name = "x", .unit = "degrees_east"});
    schema.columns.push_back({.name = "lat", .short_name = "y", .unit = "degrees_north"});
  } else {
    for (const char* name : {"x", "y"})
      schema.columns.push_back({.name = name, .unit = crs ? crs->unit() : ""});
  }
  return schema;
}

/// Collective. Orders all pixels so that the row runs fastest.
PointData transposed_nodes(MPI_Comm comm, PointData nodes, std::int64_t width,
                           std::int64_t height) {
  const std::int64_t first = first_global_row(comm, nodes.points.rows());
  std::vector<std::int64_t> wanted(nodes.lines.size());
  for (std::int64_t i = 0; i < std::ssize(wanted); ++i) {
    wanted[i] = (first + i) % height * width + (first + i) / height;
    nodes.lines[i] = wanted[i] + 1;
  }
  const RowFetch fetch(comm, nodes.points.rows(), wanted);
  nodes.points = fetch.fetch(nodes.points);
  for (std::optional<Vectors>& field : nodes.fields) {
    if (field) field = fetch.fetch(*field);
  }
  return nodes;
}

PointData read_pixels(MPI_Comm comm, const File& file, Raster& raster, ReadRequest request,
                      bool keeps_all) {
  const auto bands = static_cast<int>(raster.bands.size());
  const Schema schema = schema_of(file, raster, request);
  if (request.coordinates && request.columns.empty()) request.columns = {bands + 1, bands + 2};
  RowCollector rows(file, schema, request, "pixel");
  const std::vector<int>& columns = rows.columns();
  const auto main = static_cast<std::size_t>(
      std::ranges::find_if(columns, [&](int column) { return column < bands; }) - columns.begin());
  const std::int64_t first = even_split(raster.height, size_of(comm), rank_of(comm));
  const std::int64_t last = even_split(raster.height, size_of(comm), rank_of(comm) + 1);
  rows.require_room(comm, (last - first) * raster.width);
  std::vector<std::vector<double>> blocks(columns.size());
  std::vector<double> values(columns.size());
  for (std::int64_t row = first; row < last; ++row) {
    const std::int64_t in_block = row % raster.block_rows;
    for (std::size_t c = 0; c < columns.size() && (row == first || in_block == 0); ++c) {
      if (columns[c] < bands) blocks[c] = raster.read_block_row(columns[c], row - in_block);
    }
    for (std::int64_t k = 0; k < raster.width; ++k) {
      for (std::size_t c = 0; c < columns.size(); ++c) {
        const auto& place = raster.place[std::max(0, columns[c] - bands)];
        values[c] = columns[c] < bands ? blocks[c][in_block * raster.width + k]
                                       : place[0] + place[1] * static_cast<double>(k) +
                                             place[2] * static_cast<double>(row);
      }
      if (keeps_all || main == columns.size() || !std::isnan(values[main]))
        rows.add(values, row * raster.width + k + 1);
    }
  }
  PointData data = rows.finish(comm);
  if (const std::int64_t others = raster.width * raster.height - data.total_rows; others > 0)
    log_info(fmt::format("{}: its other {} pixels have no value", file.name(), others));
  return data;
}

}  // namespace

bool is_tiff(const File& file) {
  using namespace std::string_view_literals;
  const std::string head = file.head(4);
  return head == "II*\0"sv || head == "MM\0*"sv || head == "II+\0"sv || head == "MM\0+"sv;
}

PointData read_geotiff(MPI_Comm comm, const File& file, const ReadRequest& request) {
  return read_pixels(comm, file, *Raster::open(file), request, false);
}

GridData read_geotiff_grid(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const std::unique_ptr<Raster> raster = Raster::open(file);
  const auto& [x, y] = raster->place;
  if (x[2] != 0 || y[1] != 0)
    throw file.error("its grid is rotated: turn it north up, as with gdalwarp");
  const Schema schema = schema_of(file, *raster, request);
  const auto bands = static_cast<int>(raster->bands.size());
  std::vector<int> axes{bands, bands + 1};
  if (!request.columns.empty()) axes = select_columns(file, schema, request).coordinates;
  const bool swaps = axes == std::vector{bands + 1, bands};
  if (!swaps && axes != std::vector{bands, bands + 1})
    throw file.error("the axes of its grid are x and y: leave out `columns`");

  GridData data{{}, read_pixels(comm, file, *raster, request, true)};
  RegularGrid<> grid{{raster->width, raster->height}, {x[0], y[0]}, {x[1], y[2]}};
  std::vector<AxisLabel> labels;
  for (const int column : {bands, bands + 1})
    labels.push_back({schema.columns[column].name, schema.columns[column].unit});
  data.grid = map_grid(grid, labels);
  data.grid.projection = geotiff_projection(file);
  if (swaps) {
    std::swap(data.grid.axes[0], data.grid.axes[1]);
    data.nodes = transposed_nodes(comm, std::move(data.nodes), raster->width, raster->height);
  }
  return data;
}

MapAttributes geotiff_projection(const File& file) {
  const std::optional<Crs> crs = system_of(file, *Raster::open(file));
  return crs ? crs->mapping() : MapAttributes();
}

}  // namespace samplet::detail::input
