#include "samplet/io/detail/map_fields.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

std::string text_attribute(const MapAttributes& attributes, const std::string& name) {
  const auto found = attributes.find(name);
  const auto* text = found == attributes.end() ? nullptr : std::get_if<std::string>(&found->second);
  return text != nullptr ? *text : "";
}

bool has_northing_first(const MapGrid& grid) {
  return grid.axes.size() > 1 && text_attribute(grid.axes[0].attributes, "axis") == "Y" &&
         text_attribute(grid.axes[1].attributes, "axis") == "X";
}

std::int64_t node_count(const MapGrid& grid) {
  std::int64_t nodes = grid.axes.empty() ? 0 : 1;
  for (const MapAxis& axis : grid.axes) nodes *= std::ssize(axis.coordinates);
  return nodes;
}

std::vector<MapField> fields_to_write(MPI_Comm comm, const MapGrid& grid,
                                      std::vector<MapField> fields) {
  const std::int64_t nodes = node_count(grid);
  std::erase_if(fields, [](const MapField& field) { return field.values->columns == 0; });
  if (nodes == 0 || fields.empty()) throw InputError("a map needs nodes and a field");
  for (const MapField& field : fields) {
    if (global_sum<std::int64_t>(comm, std::ssize(field.values->values)) == nodes &&
        field.values->columns == 1)
      continue;
    throw InputError(
        fmt::format("the field {} needs one value for each of the {} nodes", field.name, nodes));
  }
  return fields;
}

}  // namespace samplet::detail
