#include <pybind11/stl/filesystem.h>

#include "conversions.hpp"
#include "samplet/io/polygons.hpp"

namespace bindings {
namespace {

using namespace samplet;

std::optional<Crs> system_named(const std::optional<std::string>& definition) {
  return definition ? std::optional(Crs(*definition)) : std::nullopt;
}

void write(std::optional<int> handle, const std::filesystem::path& path, std::vector<double> x,
           std::vector<double> y, const std::vector<std::pair<std::string, Vectors>>& named,
           const std::optional<std::string>& definition) {
  run([&] {
    MPI_Comm comm = communicator(handle);
    const std::optional<Crs> crs = system_named(definition);
    const std::string unit = crs ? crs->unit() : "";
    MapGrid grid =
        map_grid({{1, 1}, {0, 0}, {1, 1}}, {{"x", unit}, {"y", unit}}, crs && crs->is_geographic());
    grid.axes[0].coordinates = std::move(x);
    grid.axes[1].coordinates = std::move(y);
    if (crs) grid.projection = crs->mapping();
    std::vector<MapField> fields;
    fields.reserve(named.size());
    for (const auto& [name, values] : named) fields.push_back({name, &values});
    StagedFile file(comm, path);
    (names_geotiff(path) ? write_geotiff : write_map)(comm, file, grid, fields, {});
    file.publish();
  });
}

}  // namespace

void bind_maps(py::module_& module) {
  module.def("write_map", write);
  module.def("project", [](const Points& points, const std::string& from, const std::string& to) {
    return call([&] { return Crs(from).project(points, Crs(to)); });
  });
  module.def("locate", [](const std::filesystem::path& path, const std::string& property,
                          const Points& points, const std::optional<std::string>& definition) {
    return call([&] {
      const Polygons polygons(path, property);
      return std::pair(polygons.names(), polygons.locate(points, system_named(definition)));
    });
  });
}

}  // namespace bindings
