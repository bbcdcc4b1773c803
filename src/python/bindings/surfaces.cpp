#include <pybind11/stl/filesystem.h>

#include "conversions.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/surface.hpp"

namespace bindings {
namespace {

using namespace pybind11::literals;
using namespace samplet;

ReconstructionOptions options_from(const std::array<std::int64_t, 3>& shape, bool deviation,
                                   bool closed, const std::string& constraints,
                                   std::optional<std::int64_t> max_points, bool keep_normals,
                                   bool drop_strays, bool calibrate, double tolerance) {
  const Constraints kind = constraints == "values"      ? Constraints::values
                           : constraints == "enclosing" ? Constraints::enclosing
                                                        : Constraints::normals;
  return {shape,
          {kind, max_points, {}, closed, keep_normals},
          {deviation, tolerance},
          drop_strays,
          calibrate};
}

py::dict reconstruct(std::optional<int> comm, const Points& points, const Vectors& normals,
                     const Vectors& values, const ReconstructionOptions& options) {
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
  py::class_<ReconstructionOptions>(module, "ReconstructionOptions")
      .def(py::init(&options_from), py::kw_only(), "shape"_a, "std"_a, "closed"_a, "constraints"_a,
           "max_points"_a, "keep_normals"_a, "drop_strays"_a, "calibrate"_a, "tolerance"_a);
  module.def("reconstruct_surface", reconstruct);
  module.def("write_mesh", save_mesh);
}

}  // namespace bindings
