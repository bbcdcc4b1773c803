#include "samplet/io/detail/map_fields.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

bool has_northing_first(const MapGrid& grid) {
  const auto is = [&](std::size_t axis, const std::string& letter) {
    const MapAttributes& attributes = grid.axes[axis].attributes;
    const auto found = attributes.find("axis");
    return found != attributes.end() && found->second == MapAttributes::mapped_type(letter);
  };
  return grid.axes.size() > 1 && is(0, "Y") && is(1, "X");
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
