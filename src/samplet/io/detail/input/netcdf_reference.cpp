#include "samplet/io/detail/input/netcdf_reference.hpp"

#include <algorithm>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/io/detail/input/cf_time.hpp"
#include "samplet/io/detail/input/units.hpp"

namespace samplet::detail::input {
namespace {

std::string_view short_name(const NetcdfVariable& variable) {
  return std::string_view(variable.name).substr(variable.name.rfind('/') + 1);
}

/// The attribute is one name, or a list such as "wgs: lat lon osgb: x y".
std::string_view mapping_for(std::string_view attribute, const NetcdfVariable& axis) {
  if (attribute.find(':') == std::string_view::npos) return attribute;
  std::string_view mapping;
  while (!attribute.empty()) {
    const std::string_view word = take_word(attribute);
    const std::size_t colon = word.find(':');
    if (colon != std::string_view::npos) mapping = word.substr(0, colon);
    if (word.substr(colon + 1) == short_name(axis)) return mapping;
  }
  return {};
}

/// A projection does not describe longitudes, nor a mapping of degrees an axis in metres.
bool suits(const NetcdfFile& netcdf, const NetcdfVariable& mapping, const NetcdfVariable& axis) {
  const std::string kind = netcdf.text(mapping, "grid_mapping_name");
  if (kind == "latitude_longitude") return !metres_in(netcdf.text(axis, "units"));
  const AxisRole role = netcdf.role(axis);
  return kind.empty() || (role != AxisRole::longitude && role != AxisRole::latitude);
}

MapAttributes projection_of(const NetcdfFile& netcdf, const NetcdfSelection& selection,
                            const NetcdfVariable& axis) {
  const auto& variables = netcdf.variables();
  std::vector<const NetcdfVariable*> owners;
  if (selection.main) owners.push_back(&variables[*selection.main]);
  for (const NetcdfVariable& variable : variables) {
    const auto is_its_own = [&](int d) { return std::ranges::count(variable.dimensions, d) > 0; };
    if (std::ranges::all_of(selection.dimensions, is_its_own)) owners.push_back(&variable);
  }
  for (const NetcdfVariable* owner : owners) {
    const std::string attribute = netcdf.text(*owner, "grid_mapping");
    const std::string_view name = mapping_for(attribute, axis);
    const auto mapping = std::ranges::find(variables, name.substr(name.rfind('/') + 1), short_name);
    if (mapping == variables.end() || !suits(netcdf, *mapping, axis)) continue;
    MapAttributes projection = netcdf.attributes(*mapping);
    std::erase_if(projection, [](const auto& entry) {
      return entry.first.starts_with('_') || entry.first == "coordinates";
    });
    return projection;
  }
  return {};
}

}  // namespace

CoordinateReference reference_of(const NetcdfFile& netcdf, const NetcdfSelection& selection) {
  const auto& variables = netcdf.variables();
  const auto calendar_of = [&](const Column& column) {
    const int place = std::get<int>(column) - 1;
    if (place == std::ssize(variables)) return std::string();
    return model_calendar(netcdf.text(variables[place], "calendar"));
  };
  CoordinateReference reference;
  for (const Column& column : selection.request.columns)
    reference.axis_calendars.push_back(calendar_of(column));
  for (const Field& field : selection.request.fields)
    reference.field_calendars.push_back(field.column ? calendar_of(*field.column) : "");
  if (const auto& axes = selection.request.columns; !axes.empty())
    reference.projection = projection_of(netcdf, selection, variables[std::get<int>(axes[0]) - 1]);
  return reference;
}

}  // namespace samplet::detail::input
