#include <pybind11/stl/filesystem.h>

#include "conversions.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/surface.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

py::dict reconstruct(std::optional<int> comm, const Points& points, const Vectors& normals,
                     const Vectors& values, const py::dict& keys) {
  ReconstructionOptions options;
  const auto constraints = keys["constraints"].cast<std::string>();
  options.surface.constraints = constraints == "values"      ? Constraints::values
                                : constraints == "enclosing" ? Constraints::enclosing
                                                             : Constraints::normals;
  take(keys, "max_points", options.surface.max_points);
  take(keys, "closed", options.surface.closed);
  take(keys, "keep_normals", options.surface.keep_normals);
  take(keys, "shape", options.shape);
  take(keys, "std", options.extraction.deviation);
  take(keys, "tolerance", options.extraction.tolerance);
  take(keys, "drop_strays", options.drop_strays);
  take(keys, "calibrate", options.calibrate);
  auto [strays, grid, surface, check] = call([&] {
    return reconstruct_surface(communicator(comm), {points, normals, values}, options);
  });
  const py::ssize_t triangles = std::ssize(surface.mesh.triangles) / 3;
  return py::dict(
      "vertices"_a = std::move(surface.mesh.vertices),
      "triangles"_a = to_array(std::move(surface.mesh.triangles), {triangles, 3}),
      "std"_a = std::move(surface.mesh.deviation), "grid_mean"_a = std::move(surface.field.mean),
      "grid_std"_a = std::move(surface.field.deviation), "origin"_a = grid.origin,
      "spacing"_a = grid.spacing, "parts"_a = surface.parts, "genus"_a = surface.genus,
      "volume"_a = surface.volume, "area"_a = surface.area,
      "strays"_a = to_array(std::move(strays)),
      "check"_a =
          py::dict("scan_within_one_cell"_a = check.scan.within_one_cell,
                   "far_from_scan"_a = check.far_share, "held_out_points"_a = check.held_out_points,
                   "held_out_median"_a = check.held_out_median, "held_out_95"_a = check.held_out_95,
                   "std_scale"_a = check.deviation_scale));
}

void save_mesh(
    std::optional<int> handle, const std::filesystem::path& path, const Points& vertices,
    const py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>& triangles,
    const Vectors& deviation) {
  const Mesh mesh{vertices, {triangles.data(), triangles.data() + triangles.size()}, deviation};
  run([&] {
    const std::optional<MeshFormat> format = mesh_format_of(path);
    if (!format) throw InputError("a mesh's name must end in .ply or .obj");
    MPI_Comm comm = communicator(handle);
    StagedFile file(comm, path);
    write_mesh(comm, file, *format, mesh);
    file.publish();
  });
}

}  // namespace

void bind_surfaces(py::module_& module) {
  module.def("reconstruct_surface", reconstruct);
  module.def("write_mesh", save_mesh);
}

}  // namespace bindings
