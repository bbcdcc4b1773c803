#include <fmt/format.h>

#include "samplet/models/detail/data/frame.hpp"
#include "samplet/models/detail/kriging/refinement.hpp"
#include "samplet/models/detail/surface/grid_field.hpp"
#include "samplet/models/detail/surface/level_set.hpp"
#include "samplet/models/detail/surface/mesh_measures.hpp"
#include "samplet/models/surface.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A part of less than two cells a side is not resolved by the grid.
constexpr double speck_cells = 8;
/// A sample of this size leaves 2,000 points above the 99th percentile, and bounds the time.
constexpr std::int64_t most_compared_points = 200000;

GridField field_on(const Slabs& slabs, GaussianProcess& process, const Points& constraints,
                   const ExtractionOptions& options) {
  const auto predict = [&](const Points& sites, bool with_deviation) {
    return process.predict(sites, {.deviation = with_deviation});
  };
  GridField field =
      sample_field(slabs, {predict, constraints, options.deviation, options.tolerance,
                           deviation_floor * std::sqrt(prior_variance(process.model()))});
  log_info(fmt::format("filled the grid of {} nodes from {} evaluations of the field",
                       slabs.total(), field.direct_evaluations));
  return field;
}

Mesh mesh_of(const Slabs& slabs, const Prediction& field) {
  LevelSet level_set = extract_level_set(slabs, field);
  if (!on_any_rank(slabs.comm(), !level_set.mesh.triangles.empty())) {
    throw InputError(
        "the grid holds no surface: the field is negative at none of its inner nodes. Use a finer "
        "grid, or one that covers the shape");
  }
  if (level_set.cut) {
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

}  // namespace

Surface extract_surface(MPI_Comm comm, GaussianProcess& process, const SurfaceProblem& problem,
                        const ExtractionOptions& options) {
  return collectively(comm, [&] {
    require_grid(problem.grid);
    if (!(options.tolerance > 0)) throw InputError("the tolerance must be positive");
    const Slabs slabs(comm, problem.grid);
    GridField field = field_on(slabs, process, problem.constraints.points, options);
    Mesh mesh = mesh_of(slabs, field.values);
    const MeshMeasures measures = measure_mesh(comm, mesh);
    field.values.mean = slabs.in_whole_planes(std::move(field.values.mean));
    field.values.deviation = slabs.in_whole_planes(std::move(field.values.deviation));
    return Surface{std::move(field.values),   std::move(mesh), field.direct_evaluations,
                   field.interpolation_error, measures.parts,  measures.genus,
                   measures.volume,           measures.area};
  });
}

ScanDistances compare_with_scan(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                const Points& points) {
  return collectively(comm, [&] {
    require_grid(grid);
    const std::int64_t count = std::min(global_sum(comm, points.rows()), most_compared_points);
    if (!on_any_rank(comm, !mesh.triangles.empty()) || count == 0 || points.columns != 3) {
      throw InputError("comparing a mesh with a scan needs triangles, and points in 3D");
    }
    const auto distances = distances_in_cells(comm, mesh, grid, subsample(comm, points, count));
    const std::int64_t near = std::ranges::count_if(distances, [](double d) { return d <= 1; });
    return ScanDistances{static_cast<double>(global_sum(comm, near)) / static_cast<double>(count),
                         quantile(comm, distances, 0.99)};
  });
}

}  // namespace samplet
