#include <fmt/format.h>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/models/process_model.hpp"
#include "samplet/models/surface.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/surfaces/detail/local_kriging.hpp"
#include "samplet/surfaces/detail/mesh_measures.hpp"
#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A sample of this size leaves 500 points above the 99th percentile, and bounds the time.
constexpr std::int64_t most_compared_points = 50000;
/// With this many, a coverage of 95 % is met to about half a percent.
constexpr std::int64_t most_held_out_points = 2000;
constexpr std::int64_t most_compared_vertices = 5000;
/// A few stray points and small holes are usual in a scan, and need no warning.
constexpr double usual_share = 0.05;

Points sample_of(MPI_Comm comm, const Points& points, std::int64_t most) {
  return subsample(comm, points, std::min(global_sum(comm, points.rows()), most));
}

template <class Test>
double share_where(MPI_Comm comm, std::int64_t count, const Test& test) {
  std::int64_t found = 0;
  for (std::int64_t i = 0; i < count; ++i) found += test(i) ? 1 : 0;
  return static_cast<double>(global_sum(comm, found)) /
         static_cast<double>(global_sum(comm, count));
}

/// Far means over two cells, and over twice the spacing of the scan there. The spacing is capped,
/// since that of a stray point is huge.
double far_share(MPI_Comm comm, const Mesh& mesh, const SurfaceProblem& problem,
                 const Points& points) {
  const NeighbourSearch search(comm, points);
  const Neighbours nearest =
      search.nearest(sample_of(comm, mesh.vertices, most_compared_vertices), 1);
  const Neighbours around = search.nearest(nearest.rows.fetch(points), 9);
  const double least = std::max(cell_size(problem.grid), problem.scan_spacing);
  return share_where(comm, nearest.distances.rows(), [&](std::int64_t v) {
    return nearest.distances(v) >
           2 * std::clamp(std::sqrt(area_around(around, v)), least, 1.5 * least);
  });
}

void check_held_out(MPI_Comm comm, const GaussianProcess& process, const SurfaceProblem& problem,
                    const Mesh& mesh, const Points& points, SurfaceCheck& check) {
  const ClusterTree tree(comm, sample_of(comm, points, most_held_out_points), 64);
  const Points& sample = tree.points();
  const MeshContacts contacts = contacts_with(comm, mesh, sample);
  Vectors changes(sample.rows(), 2);
  if (problem.field_is_distance) {
    Box box;
    for (std::int64_t i = 0; i < sample.rows(); ++i) box.include(sample.row(i), 3);
    changes = changes_when_held_out(sample, NearbyConstraints(comm, process.expansion(), box, 0));
  }
  std::vector<double> distances(sample.rows());
  for (std::int64_t i = 0; i < sample.rows(); ++i)
    distances[i] = std::abs(contacts.distances[i] + changes(i, 0));
  check.held_out_points = global_sum(comm, sample.rows());
  check.held_out_median = quantile(comm, distances, 0.5);
  check.held_out_95 = quantile(comm, distances, 0.95);
  if (!problem.field_is_distance || mesh.deviation.columns == 0) return;
  for (std::int64_t i = 0; i < sample.rows(); ++i) {
    const double variance = std::pow(contacts.deviations[i], 2) + std::max(0.0, changes(i, 1));
    distances[i] /= std::max(std::sqrt(variance), 1e-9 * problem.scan_spacing);
  }
  // A plane is met exactly, but its scale must not be 0.
  check.deviation_scale = std::max(1e-6, quantile(comm, distances, 0.95) / 2);
}

std::vector<std::string> warnings_of(const SurfaceCheck& check, const SurfaceProblem& problem,
                                     const Surface& surface) {
  std::vector<std::string> warnings;
  const char* remedy = problem.field_is_distance ? "raise max_points, and check the normals"
                                                 : "try constraints: normals";
  const double cell = cell_size(problem.grid);
  if (check.scan.within_one_cell < 1 - usual_share) {
    warnings.push_back(fmt::format(
        "only {:.1f} % of the scan lies within one cell of the mesh. Unless the scan is that noisy "
        "or the grid leaves some out, {}",
        100 * check.scan.within_one_cell, remedy));
  }
  if (check.far_share > usual_share) {
    warnings.push_back(fmt::format(
        "{:.1f} % of the mesh is far from any point of the scan, so it is a guess. For an open "
        "surface set closed: false; else check the normals, and look for stray points",
        100 * check.far_share));
  }
  if (check.held_out_95 > cell) {
    warnings.push_back(
        fmt::format("one held-out point in 20 is over {:.2g} cells from the mesh. Unless the scan "
                    "is that noisy or sparse, {}",
                    check.held_out_95 / cell, remedy));
  }
  if (problem.thin_share > usual_share / 5 || surface.thin_parts > 0) {
    warnings.push_back(fmt::format(
        "{} thinner than a cell, which gives holes and false handles. Raise grid.shape, or for a "
        "sheet set closed: false",
        surface.thin_parts > 0
            ? fmt::format("{} of the mesh's parts are on average", surface.thin_parts)
            : fmt::format("at {:.1f} % of the scan, the object is", 100 * problem.thin_share)));
  }
  return warnings;
}

}  // namespace

ScanDistances compare_with_scan(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                const Points& points) {
  return collectively(comm, [&] {
    require_grid(grid);
    if (!on_any_rank(comm, !mesh.triangles.empty()) || global_sum(comm, points.rows()) == 0 ||
        points.columns != 3) {
      throw InputError("comparing a mesh with a scan needs triangles, and points in 3D");
    }
    const auto distances =
        distances_in_cells(comm, mesh, grid, sample_of(comm, points, most_compared_points));
    return ScanDistances{
        share_where(comm, std::ssize(distances), [&](std::int64_t i) { return distances[i] <= 1; }),
        quantile(comm, distances, 0.99)};
  });
}

SurfaceCheck check_surface(MPI_Comm comm, const GaussianProcess& process,
                           const SurfaceProblem& problem, const Surface& surface,
                           const Points& points) {
  return collectively(comm, [&] {
    SurfaceCheck check{compare_with_scan(comm, surface.mesh, problem.grid, points)};
    check.far_share = far_share(comm, surface.mesh, problem, points);
    check_held_out(comm, process, problem, surface.mesh, points, check);
    check.warnings = warnings_of(check, problem, surface);
    for (const std::string& warning : check.warnings) log_warning(warning);
    return check;
  });
}

void scale_deviations(double scale, SurfaceProblem& problem, Surface& surface) {
  if (!(scale > 0) || !std::isfinite(scale))
    throw InputError("the scale of a standard deviation must be positive");
  for (double& deviation : surface.field.deviation.values) deviation *= scale;
  for (double& deviation : surface.mesh.deviation.values) deviation *= scale;
  for (Covariance& summand : problem.model.kernel) summand.variance *= scale * scale;
  for (double& noise : problem.constraints.noise.values) noise *= scale * scale;
  problem.model.noise *= scale * scale;
}

}  // namespace samplet
