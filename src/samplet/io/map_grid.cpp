#include <algorithm>
#include <cmath>
#include <numbers>

#include "samplet/io/detail/geotiff/read_geotiff.hpp"
#include "samplet/io/detail/input/netcdf_cells.hpp"
#include "samplet/io/detail/input/netcdf_reference.hpp"
#include "samplet/io/detail/map_fields.hpp"
#include "samplet/io/map.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/regression/detail/data/frame.hpp"

namespace samplet {
namespace {

using namespace detail::input;

MapAxis axis_for(AxisRole role, const AxisLabel& label) {
  if (role == AxisRole::longitude) {
    return {"lon", {}, {{"standard_name", "longitude"}, {"units", "degrees_east"}, {"axis", "X"}}};
  }
  if (role == AxisRole::latitude) {
    return {"lat", {}, {{"standard_name", "latitude"}, {"units", "degrees_north"}, {"axis", "Y"}}};
  }
  MapAxis axis{"t", {}, {{"long_name", label.name}}};
  if (!label.unit.empty()) axis.attributes["units"] = label.unit;
  if (label.is_dated) {
    axis.attributes["units"] = "days since 1970-01-01 00:00:00";
    axis.attributes["calendar"] = "proleptic_gregorian";
  }
  if (role == AxisRole::time) return axis;
  const int place = role == AxisRole::x ? 0 : role == AxisRole::y ? 1 : 2;
  axis.name = std::string(1, "xyz"[place]);
  if (label.is_dated) return axis;
  axis.attributes.emplace("axis", std::string(1, "XYZ"[place]));
  if (role != AxisRole::z)
    axis.attributes["standard_name"] = "projection_" + axis.name + "_coordinate";
  return axis;
}

std::vector<AxisRole> roles_of(const std::vector<AxisLabel>& labels, bool lonlat) {
  std::vector roles{AxisRole::x, AxisRole::y, AxisRole::z, AxisRole::time};
  if (labels.size() < 2) return roles;
  const auto role = [&](int axis) {
    for (const AxisRole found :
         {role_of_unit(labels[axis].unit), role_of_name(labels[axis].name)}) {
      if (found != AxisRole::none) return found;
    }
    return role_of_affixed_name(labels[axis].name);
  };
  const std::pair given =
      lonlat ? std::pair(AxisRole::longitude, AxisRole::latitude) : std::pair(role(0), role(1));
  for (const auto& [east, north] :
       {std::pair(AxisRole::x, AxisRole::y), {AxisRole::longitude, AxisRole::latitude}}) {
    if (given == std::pair(east, north) || given == std::pair(north, east))
      std::tie(roles[0], roles[1]) = given;
  }
  return roles;
}

MapAttributes geographic_projection() { return {{"grid_mapping_name", "latitude_longitude"}}; }

MapAxis stored_axis(const NetcdfFile& netcdf, const NetcdfVariable& variable,
                    const AxisLabel& label, AxisRole role) {
  MapAxis axis = axis_for(role, label);
  axis.name = label.name;
  // The other attributes describe the stored numbers, or name variables that are not copied.
  for (const char* name : {"long_name", "standard_name", "positive"}) {
    if (const std::string text = netcdf.text(variable, name); !text.empty())
      axis.attributes[name] = text;
  }
  return axis;
}

}  // namespace

MapGrid map_grid(const RegularGrid<>& grid, const std::vector<AxisLabel>& labels, bool lonlat) {
  if (labels.size() != grid.shape.size() || labels.empty() || labels.size() > max_dimension) {
    throw InputError("a map needs a label for each of its 1 to 4 axes");
  }
  const std::vector<AxisRole> roles = roles_of(labels, lonlat);
  MapGrid map;
  for (int a = 0; a < std::ssize(labels); ++a) {
    MapAxis& axis = map.axes.emplace_back(axis_for(roles[a], labels[a]));
    for (std::int64_t i = 0; i < grid.shape[a]; ++i)
      axis.coordinates.push_back(grid.coordinate(a, i));
  }
  if (roles[0] == AxisRole::longitude || roles[0] == AxisRole::latitude)
    map.projection = geographic_projection();
  return map;
}

bool starts_with_northing(const std::vector<AxisLabel>& labels) {
  const AxisRole first = roles_of(labels, false).front();
  return first == AxisRole::y || first == AxisRole::latitude;
}

MapAxis map_time(double time, const AxisLabel& label) {
  return {"time", {time}, axis_for(AxisRole::time, label).attributes};
}

void set_calendar(MapAxis& axis, const std::string& calendar) {
  if (calendar.empty()) return;
  axis.attributes["units"] = "days since 1970-01-01 00:00:00";
  axis.attributes["calendar"] = calendar;
}

std::optional<std::string> projection_difference(const MapAttributes& a, const MapAttributes& b) {
  // Parameters may be stored in single precision.
  const auto is_close = [](double x, double y) { return std::abs(x - y) <= 1e-6 * std::abs(x); };
  for (const auto& [name, value] : a) {
    const auto other = b.find(name);
    if (other == b.end()) continue;
    if (name == "grid_mapping_name" && value != other->second) return name;
    // A false origin is in the unit of the file's own axes.
    const auto* own = std::get_if<std::vector<double>>(&value);
    const auto* others = std::get_if<std::vector<double>>(&other->second);
    if (own != nullptr && others != nullptr && !name.starts_with("false_") &&
        name != "GeoTransform" && !std::ranges::equal(*own, *others, is_close))
      return name;
  }
  return std::nullopt;
}

CoordinateReference read_reference(const std::filesystem::path& path, const ReadRequest& request,
                                   const PointData& data, bool is_grid) {
  if (data.line_unit != "cell") {
    return {data.line_unit == "pixel" ? geotiff_projection(File(path)) : MapAttributes(),
            std::vector<std::string>(data.axis_names.size()),
            std::vector<std::string>(request.fields.size())};
  }
  const File file(path);
  const NetcdfFile netcdf(file);
  return reference_of(netcdf, select_variables(file, netcdf, request, is_grid));
}

std::optional<RegularGrid<>> as_regular(const MapGrid& grid) {
  RegularGrid<> regular;
  for (const MapAxis& axis : grid.axes) {
    const std::vector<double>& at = axis.coordinates;
    if (at.empty()) return std::nullopt;
    const double spacing =
        at.size() > 1 ? (at.back() - at.front()) / static_cast<double>(at.size() - 1) : 1;
    for (std::size_t i = 0; i < at.size(); ++i) {
      // Coordinates are often stored in single precision.
      if (!(std::abs(at[i] - at[0] - static_cast<double>(i) * spacing) < 0.01 * std::abs(spacing)))
        return std::nullopt;
    }
    regular.shape.push_back(std::ssize(at));
    regular.origin.push_back(at.front());
    regular.spacing.push_back(spacing);
  }
  return regular;
}

Vectors cell_sizes(const MapGrid& grid, std::int64_t first, std::int64_t count) {
  using detail::earth_radius_km;
  constexpr double degree = std::numbers::pi / 180;
  Vectors sizes(std::vector(count, 1.0));
  std::int64_t stride = 1;
  for (std::size_t a = 0; a < grid.axes.size(); stride *= std::ssize(grid.axes[a++].coordinates)) {
    const std::vector<double>& at = grid.axes[a].coordinates;
    const std::int64_t last = std::ssize(at) - 1;
    const AxisRole role = role_of_unit(detail::text_attribute(grid.axes[a].attributes, "units"));
    const auto measure = [&](double x) {
      if (role == AxisRole::longitude) return earth_radius_km * x * degree;
      if (role != AxisRole::latitude) return x;
      return earth_radius_km * std::sin(std::clamp(x, -90.0, 90.0) * degree);
    };
    for (std::int64_t i = 0; i < count && last > 0; ++i) {
      const std::int64_t k = (first + i) / stride % (last + 1);
      const double before = k > 0 ? at[k - 1] : 2 * at[0] - at[1];
      const double after = k < last ? at[k + 1] : 2 * at[last] - at[last - 1];
      sizes(i) *= std::abs(measure((at[k] + after) / 2) - measure((at[k] + before) / 2));
    }
  }
  return sizes;
}

GridData read_grid(MPI_Comm comm, const std::filesystem::path& path, const ReadRequest& request) {
  return detail::collectively(comm, [&] {
    const File file(path);
    if (!request.coordinates) throw InputError("a grid cannot be read without its coordinates");
    if (is_tiff(file)) return read_geotiff_grid(comm, file, request);
    const NetcdfFile netcdf(file);
    const NetcdfSelection selection = select_variables(file, netcdf, request, true);
    GridData data{{}, read_cells(comm, file, netcdf, selection)};
    const PointData& nodes = data.nodes;
    std::vector<AxisLabel> labels;
    labels.reserve(nodes.points.columns);
    for (int a = 0; a < nodes.points.columns; ++a)
      labels.push_back({nodes.axis_names[a], nodes.axis_units[a], nodes.dated_axes[a]});
    std::vector<AxisRole> roles = roles_of(labels, false);
    for (int a = 0; a < nodes.points.columns; ++a) {
      const int place = std::get<int>(selection.request.columns[a]) - 1;
      const NetcdfVariable& variable = netcdf.variables()[place];
      const AxisRole stated = netcdf.role(variable);
      if (stated != AxisRole::none && stated != AxisRole::height) roles[a] = stated;
      MapAxis& axis =
          data.grid.axes.emplace_back(stored_axis(netcdf, variable, labels[a], roles[a]));
      axis.coordinates =
          read_axis(file, netcdf, selection, place, selection.dimensions.rbegin()[a]);
    }
    const CoordinateReference reference = reference_of(netcdf, selection);
    for (int a = 0; a < nodes.points.columns; ++a)
      set_calendar(data.grid.axes[a], reference.axis_calendars[a]);
    data.grid.projection = reference.projection;
    if (data.grid.projection.empty() && has_geographic_axes(nodes))
      data.grid.projection = geographic_projection();
    return data;
  });
}

}  // namespace samplet
