#include <fmt/format.h>

#include "samplet/models/process_model.hpp"
#include "samplet/models/surface.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/grid_field.hpp"
#include "samplet/surfaces/detail/level_set.hpp"
#include "samplet/surfaces/detail/local_field.hpp"
#include "samplet/surfaces/detail/mesh_measures.hpp"
#include "samplet/surfaces/detail/trimming.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A part of less than two cells a side is not resolved by the grid.
constexpr double speck_cells = 8;

GridField field_on(const Slabs& slabs, GaussianProcess& process, const Points& constraints,
                   const ExtractionOptions& options) {
  const auto predict = [&](const Points& sites, bool with_deviation) {
    return process.predict(sites, {.deviation = with_deviation});
  };
  const Model& model = process.model();
  const FieldSource source{predict, constraints, options.deviation, options.tolerance,
                           deviation_floor * std::sqrt(process.prior_variance())};
  std::optional<GridField> local;
  if (model.transform == ValueTransform::none && model.geometry == Geometry::cartesian &&
      process.process_model().is_stationary()) {
    const auto by_solves = [&](const Points& sites, bool with_deviation) {
      return process.predict_scattered(sites, {.deviation = with_deviation});
    };
    local = local_field(slabs, process.expansion(), source, by_solves);
  }
  GridField field = local ? std::move(*local) : sample_field(slabs, source);
  log_info(fmt::format("filled the grid of {} nodes from {} evaluations of the field",
                       slabs.total(), field.direct_evaluations));
  return field;
}

Mesh mesh_of(const Slabs& slabs, const Prediction& field, bool closed) {
  LevelSet level_set = extract_level_set(slabs, field);
  if (!on_any_rank(slabs.comm(), !level_set.mesh.triangles.empty())) {
    throw InputError(
        "the grid holds no surface: the field is negative at none of its inner nodes. Use a finer "
        "grid, or one that covers the shape");
  }
  if (level_set.cut && closed) {
    log_warning(
        "the grid cuts the surface: the field is negative on its boundary, where the mesh is "
        "closed with flat caps. Widen the grid to get the whole surface");
  }
  const auto& spacing = slabs.grid().spacing;
  const std::int64_t specks = remove_specks(slabs.comm(), level_set.mesh,
                                            speck_cells * spacing[0] * spacing[1] * spacing[2]);
  if (specks > 0) {
    log_info(
        fmt::format("left {} specks of less than {} cells out of the mesh", specks, speck_cells));
  }
  return std::move(level_set.mesh);
}

Points scanned_points(const SurfaceProblem& problem) {
  std::vector<std::int64_t> rows;
  for (std::int64_t i = 0; i < problem.constraints.values.rows(); ++i) {
    if (problem.constraints.values(i) == 0) rows.push_back(i);
  }
  return rows_at(problem.constraints.points, rows);
}

}  // namespace

Surface extract_surface(MPI_Comm comm, GaussianProcess& process, const SurfaceProblem& problem,
                        const ExtractionOptions& options) {
  return collectively(comm, [&] {
    require_grid(problem.grid);
    if (!(options.tolerance > 0)) throw InputError("the tolerance must be positive");
    const Slabs slabs(comm, problem.grid);
    GridField field = field_on(slabs, process, problem.constraints.points,
                               {options.deviation || !problem.closed, options.tolerance});
    Mesh mesh = mesh_of(slabs, field.values, problem.closed);
    MeshBorder border;
    if (!problem.closed)
      border = trim_mesh(comm, mesh, problem.grid, scanned_points(problem), problem.scan_spacing);
    if (!options.deviation) mesh.deviation = field.values.deviation = Vectors(0, 0);
    const MeshMeasures measures = measure_mesh(comm, mesh, border, cell_size(problem.grid));
    field.values.mean = slabs.in_whole_planes(std::move(field.values.mean));
    field.values.deviation = slabs.in_whole_planes(std::move(field.values.deviation));
    return Surface{std::move(field.values),   std::move(mesh), field.direct_evaluations,
                   field.interpolation_error, measures.parts,  measures.genus,
                   measures.volume,           measures.area,   border.loops,
                   measures.thin_parts};
  });
}

}  // namespace samplet
