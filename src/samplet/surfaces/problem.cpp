#include <fmt/format.h>

#include "samplet/models/surface.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/constraints.hpp"
#include "samplet/surfaces/detail/planes.hpp"
#include "samplet/surfaces/detail/slabs.hpp"
#include "samplet/surfaces/detail/strays.hpp"

namespace samplet {
namespace {

using namespace detail;

void require_table(const Vectors& table, std::int64_t rows, int columns, const char* what) {
  if (table.columns != columns || table.rows() != rows) {
    throw InputError(fmt::format("a surface needs {} x {} {} on this rank, not {} x {}", rows,
                                 columns, what, table.rows(), table.columns));
  }
  if (!std::ranges::all_of(table.values, [](double x) { return std::isfinite(x); })) {
    throw InputError(fmt::format("the scan's {} are not all finite", what));
  }
}

void require_grid_meets(const VolumeGrid& grid, const Box& box) {
  require_grid(grid);
  for (int axis = 0; axis < 3; ++axis) {
    const double lower = grid.origin[axis];
    const double upper = grid.coordinate(axis, grid.shape[axis] - 1);
    if (lower < box.upper[axis] && upper > box.lower[axis]) continue;
    throw InputError(fmt::format(
        "the grid misses the scan: along {} it runs from {:.9g} to {:.9g}, and the scan from "
        "{:.9g} to {:.9g}",
        "xyz"[axis], lower, upper, box.lower[axis], box.upper[axis]));
  }
}

void require_options(const SurfaceOptions& options) {
  if (options.max_points && *options.max_points < fewest_scan_points) {
    throw InputError(fmt::format("max_points must be at least {}", fewest_scan_points));
  }
  if (!options.closed && options.constraints != Constraints::normals) {
    throw InputError("an open mesh needs the constraints 'normals'");
  }
  if (!options.sphere) return;
  const Sphere& sphere = *options.sphere;
  if (options.constraints != Constraints::enclosing) {
    throw InputError("a sphere goes only with the constraints 'enclosing'");
  }
  if (sphere.radius <= 0 || !std::isfinite(sphere.radius + norm(Vec3{sphere.center}))) {
    throw InputError("the sphere needs a finite centre and a positive radius");
  }
}

/// Requires enough finite points that span a volume in 3D, and returns their bounding box.
Box require_volume(MPI_Comm comm, const Points& points, bool closed) {
  if (points.columns != 3) {
    throw InputError(fmt::format("a surface needs points in 3D, not in {}D", points.columns));
  }
  require_table(points, points.rows(), 3, "coordinates");
  if (const std::int64_t count = global_sum(comm, points.rows()); count < fewest_scan_points) {
    throw InputError(fmt::format("too few points: the scan has {}, and a surface needs at least {}",
                                 count, fewest_scan_points));
  }
  const Box box = bounding_box(comm, points);
  const double size = longest_side(box);
  if (size == 0) throw InputError("the points span no volume: they are all the same");
  Moments moments;
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    moments.add((1 / size) * (row3(points, i) - vec3(box.lower.data())));
  }
  all_reduce(comm, std::span(moments.sums), MPI_SUM);
  const Vec3 variances = moments.spread().variances;
  // A plane whose coordinates were rounded to four digits is 1e-4 times as thick as it is wide,
  // and these are squares.
  const double flat = 1e-8 * variances[2];
  if (variances[closed ? 0 : 1] < flat) {
    throw InputError(fmt::format(
        "the points span no volume: they lie {}",
        variances[1] < flat ? "on a line" : "in a plane; for an open surface, set closed: false"));
  }
  return box;
}

}  // namespace

std::vector<std::int64_t> remove_strays(MPI_Comm comm, Scan& scan) {
  return collectively(comm, [&] {
    require_table(scan.points, scan.points.rows(), 3, "coordinates");
    if (scan.normals.columns > 0) require_table(scan.normals, scan.points.rows(), 3, "normals");
    if (scan.values.columns > 0) require_table(scan.values, scan.points.rows(), 1, "values");
    std::vector<std::int64_t> strays = stray_rows(comm, scan.points);
    std::vector<std::int64_t> kept;
    for (std::int64_t i = 0; i < scan.points.rows(); ++i) {
      if (!std::ranges::binary_search(strays, i)) kept.push_back(i);
    }
    scan = {rows_at(scan.points, kept), rows_at(scan.normals, kept), rows_at(scan.values, kept)};
    return strays;
  });
}

Extent extent_around(MPI_Comm comm, const Points& points, bool closed) {
  return collectively(comm, [&] {
    const Box box = padded(require_volume(comm, points, closed));
    return Extent{{box.lower.begin(), box.lower.begin() + 3},
                  {box.upper.begin(), box.upper.begin() + 3}};
  });
}

VolumeGrid grid_around(MPI_Comm comm, const Points& points,
                       const std::array<std::int64_t, 3>& shape) {
  return collectively(comm, [&] {
    const Extent extent = extent_around(comm, points);
    for (const std::int64_t nodes : shape) require_nodes_on_axis(nodes);
    const VolumeGrid grid = grid_over(extent, {shape.begin(), shape.end()}).as<3>();
    require_grid(grid);
    return grid;
  });
}

SurfaceProblem pose_surface(MPI_Comm comm, const Scan& scan, const VolumeGrid& grid,
                            const SurfaceOptions& options) {
  return collectively(comm, [&] {
    require_options(options);
    require_grid_meets(grid, require_volume(comm, scan.points, options.closed));
    if (on_any_rank(comm, scan.normals.columns > 0)) {
      require_table(scan.normals, scan.points.rows(), 3, "normals");
    }
    SurfaceProblem problem;
    if (options.constraints == Constraints::values) {
      require_table(scan.values, scan.points.rows(), 1, "values");
      problem = constrain_by_values(comm, scan);
    } else if (options.constraints == Constraints::enclosing) {
      problem = constrain_by_enclosing(comm, scan, grid, options);
    } else {
      problem = constrain_by_normals(comm, scan, grid, options);
    }
    problem.grid = grid;
    problem.closed = options.closed;
    return problem;
  });
}

}  // namespace samplet
