#include "samplet/surfaces/detail/constraints.hpp"

#include <fmt/format.h>

#include <numbers>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/inner_sphere.hpp"
#include "samplet/surfaces/detail/normals.hpp"
#include "samplet/surfaces/detail/slabs.hpp"
#include "samplet/surfaces/detail/thinning.hpp"

namespace samplet::detail {
namespace {

/// These are the counts of Harbrecht, Multerer, Schenk and Schwab.
constexpr int sphere_points = 240;
constexpr int box_points = 1200;

std::int64_t count_of(MPI_Comm comm, const Cloud& cloud) {
  return global_sum(comm, cloud.points.rows());
}

/// Returns this rank's share of `count` points.
template <class Position>
Points local_share(MPI_Comm comm, int count, const Position& position) {
  Points points(0, 3);
  const std::int64_t end = even_split(count, size_of(comm), rank_of(comm) + 1);
  for (std::int64_t i = even_split(count, size_of(comm), rank_of(comm)); i < end; ++i) {
    append_row3(points, position(static_cast<double>(i)));
  }
  return points;
}

/// The golden-ratio sequence spreads any number of its first terms evenly over [0, 1).
double golden(double i) { return std::fmod((i + 0.5) * std::numbers::phi, 1.0); }

Points on_sphere(MPI_Comm comm, const Sphere& sphere) {
  return local_share(comm, sphere_points, [&](double i) {
    const double z = 1 - (2 * i + 1) / sphere_points;
    const double angle = 2 * std::numbers::pi * golden(i);
    const double ring = std::sqrt(1 - z * z);
    return Vec3{sphere.center} +
           sphere.radius * Vec3{ring * std::cos(angle), ring * std::sin(angle), z};
  });
}

/// Each face gets its share by area.
Points on_box(MPI_Comm comm, const Box& box, int count) {
  // A face's area is the volume over the side across it.
  const double all = 2 * (1 / box.side(0) + 1 / box.side(1) + 1 / box.side(2));
  return local_share(comm, count, [&](double i) {
    double along = (i + 0.5) / count * all;
    int face = 0;
    for (; face < 5 && along * box.side(face / 2) > 1; ++face) along -= 1 / box.side(face / 2);
    const int axis = face / 2;
    Vec3 x = vec3(box.lower.data());
    x[axis] += face % 2 * box.side(axis);
    x[(axis + 1) % 3] += along * box.side(axis) * box.side((axis + 1) % 3);
    x[(axis + 2) % 3] += golden(i) * box.side((axis + 2) % 3);
    return x;
  });
}

/// Collects groups of constraints so that their order is the same on any number of ranks, group
/// after group, and every rank ends with an equal share.
class ConstraintList {
 public:
  explicit ConstraintList(MPI_Comm comm) : comm_(comm) {}

  void add(const Points& points, std::span<const double> values, double noise = 0) {
    const auto offsets = rank_offsets(comm_, points.rows());
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      append_row3(rows_, row3(points, i));
      rows_.values.insert(rows_.values.end(), {values[i], noise});
      places_.push_back(total_ + offsets[rank_of(comm_)] + i);
    }
    total_ += offsets.back();
  }
  void add(const Points& points, double value) {
    add(points, std::vector<double>(points.rows(), value));
  }

  Observations observations() const {
    const std::int64_t share = even_split(total_, size_of(comm_), rank_of(comm_) + 1) -
                               even_split(total_, size_of(comm_), rank_of(comm_));
    const Vectors rows = RowFetch(comm_, share, places_).add_back(rows_);
    Observations result{Points(share, 3), Vectors(share, 1), Vectors(share, 1)};
    for (std::int64_t i = 0; i < share; ++i) {
      set_row3(result.points, i, row3(rows, i));
      result.values(i) = rows(i, 3);
      result.noise(i) = rows(i, 4);
    }
    return result;
  }

 private:
  MPI_Comm comm_;
  Vectors rows_{0, 5};
  std::vector<std::int64_t> places_;
  std::int64_t total_ = 0;
};

/// Removes repeats and detail far below a cell, and finds outward normals. The voxels are half a
/// cell, but small enough for thin parts on a coarse grid.
Cloud oriented_cloud(MPI_Comm comm, const Scan& scan, double cell, const SurfaceOptions& options) {
  const double size = longest_side(bounding_box(comm, scan.points));
  Cloud cloud = one_per_voxel(comm, {scan.points, scan.normals}, std::min(cell / 2, size / 192));
  if (const std::int64_t count = count_of(comm, cloud); count < fewest_scan_points) {
    throw InputError(fmt::format(
        "too few points: the scan has {} places that differ at the scale of its bounding box, and "
        "a surface needs at least {}. Are there stray points far from the rest?",
        count, fewest_scan_points));
  }
  return with_outward_normals(comm, std::move(cloud), options);
}

/// Returns the side of the square that each point, or each of `some`, stands for, judged from 8
/// neighbours.
std::vector<double> spacings(MPI_Comm comm, const Points& points, const Points* some = nullptr) {
  const Neighbours near =
      NeighbourSearch(comm, points).nearest(some != nullptr ? *some : points, 9);
  std::vector<double> result(near.distances.rows());
  for (std::int64_t i = 0; i < std::ssize(result); ++i) result[i] = std::sqrt(area_around(near, i));
  return result;
}

/// By default the points are never thinned to more than this many cells apart.
constexpr double resolved_cells = 2;

/// So many points may be as close as one cell. Solving for them takes a few times as long as
/// filling the grid. On 256^3 nodes, they cover a round object.
std::int64_t affordable_points(Constraints constraints, const VolumeGrid& grid) {
  constexpr std::int64_t default_nodes = 128 * 128 * 128;
  const std::int64_t further = std::max<std::int64_t>(0, grid.count() - default_nodes) / 256;
  return further + (constraints == Constraints::normals ? 5500 : 16000);
}

Cloud thinned(MPI_Comm comm, const Scan& scan, const Cloud& cloud, const VolumeGrid& grid,
              const SurfaceOptions& options) {
  const double cell = cell_size(grid);
  // Even the coarsest grid gets enough points to tell inside from outside.
  const double spacing = std::min(cell, longest_side(bounding_box(comm, scan.points)) / 20);
  const std::int64_t limit =
      options.max_points.value_or(affordable_points(options.constraints, grid));
  Cloud kept = options.max_points
                   ? thin_evenly(comm, cloud, spacing, limit)
                   : thin_evenly(comm, cloud, resolved_cells * spacing, count_of(comm, cloud));
  if (const std::int64_t count = count_of(comm, kept); !options.max_points && count < limit) {
    // Where the scan is dense, the count falls with the square of the spacing.
    const double share = static_cast<double>(count) / static_cast<double>(limit);
    const bool is_dense = count_of(comm, cloud) > 4 * limit;
    kept = thin_evenly(comm, cloud,
                       spacing * std::max(1.0, is_dense ? resolved_cells * std::sqrt(share) : 0),
                       limit);
  }
  const std::int64_t before = global_sum(comm, scan.points.rows());
  if (const std::int64_t after = count_of(comm, kept); after < before) {
    const double apart = quantile(comm, spacings(comm, kept.points), 0.5);
    log_info(
        fmt::format("thinned the scan evenly from {} to {} points, {:.3g} apart ({:.2g} cells)",
                    before, after, apart, apart / cell));
  }
  return kept;
}

/// Off-surface points only give the field its slope, so a third of the points will do for them,
/// unless the points are few.
Cloud offset_bases(MPI_Comm comm, const Cloud& kept, double spacing) {
  constexpr std::int64_t few = 3000;
  const std::int64_t count = count_of(comm, kept);
  return count <= few ? kept
                      : thin_evenly(comm, kept, 0.7 * spacing, std::max(2 * few / 3, count / 3));
}

/// Returns how far each moved point is from the scan. It may be about to pass between the points of
/// a wall that faces the other way, so the planes of those count too.
std::vector<double> clearances(const NeighbourSearch& search, const Cloud& cloud,
                               const Cloud& moved, const std::vector<double>& offsets,
                               double side) {
  constexpr double opposite_cosine = -0.8;
  const Neighbours near = search.nearest(moved.points, 4);
  const Cloud others{near.rows.fetch(cloud.points), near.rows.fetch(cloud.normals)};
  std::vector<double> result = column_range(near.distances, 0, 1).values;
  for (std::int64_t slot = 0; slot < others.points.rows(); ++slot) {
    const std::int64_t i = slot / near.count;
    const Vec3 normal = row3(others.normals, slot);
    if (dot(normal, row3(moved.normals, i)) > opposite_cosine) continue;
    const double height = side * dot(row3(moved.points, i) - row3(others.points, slot), normal);
    // A wall that the base itself lies beyond is the back of its own part.
    if (height + offsets[i] > 0) result[i] = std::min(result[i], height);
  }
  return result;
}

/// Adds an off-surface point along the normal of each kept point. Its offset is its signed distance
/// only if no other part of the scan is much nearer, such as the far wall of a thin part or a gap.
/// So the offset shrinks until the scan is at least 0.9 times as far. After six tries it is about a
/// tenth of its start, and the point is left out.
void add_offsets(const NeighbourSearch& search, const Cloud& cloud, const Cloud& kept,
                 std::vector<double> offsets, double side, double slack, ConstraintList& list) {
  Cloud bases = kept;
  for (int attempt = 0; attempt < 6; ++attempt) {
    Points moved = bases.points;
    for (std::int64_t i = 0; i < moved.rows(); ++i) {
      set_row3(moved, i, row3(moved, i) + side * offsets[i] * row3(bases.normals, i));
    }
    const std::vector<double> clearance =
        clearances(search, cloud, {moved, bases.normals}, offsets, side);
    std::vector<std::int64_t> clear;
    std::vector<std::int64_t> crowded;
    std::vector<double> values;
    std::vector<double> shorter;
    for (std::int64_t i = 0; i < moved.rows(); ++i) {
      if (clearance[i] + slack >= 0.9 * offsets[i]) {
        clear.push_back(i);
        values.push_back(side * offsets[i]);
      } else {
        crowded.push_back(i);
        shorter.push_back(0.65 * offsets[i]);
      }
    }
    list.add(rows_at(moved, clear), values);
    bases = bases.select(crowded);
    offsets = std::move(shorter);
  }
}

/// Returns how far points outside the scan's box are from the solid. Behind an open scan that is
/// less than their distance from the scan, and the solid is taken to fill the box. If the mesh
/// stays open, the solid goes on.
std::vector<double> outer_distances(const NeighbourSearch& search, const Cloud& cloud,
                                    const Box& box, const Points& outer, bool closed) {
  const RowFetch nearest = search.nearest(outer, 1).rows;
  const Cloud bases{nearest.fetch(cloud.points), nearest.fetch(cloud.normals)};
  std::vector<double> distances(outer.rows());
  for (std::int64_t i = 0; i < outer.rows(); ++i) {
    Box point;
    point.include(outer.row(i), 3);
    const double height = dot(row3(outer, i) - row3(bases.points, i), row3(bases.normals, i));
    distances[i] = closed ? std::max(distance(point, box), height) : height;
  }
  return distances;
}

/// Returns the share of the points that have the far side of the object less than a cell behind
/// them.
double thin_share(MPI_Comm comm, const NeighbourSearch& search, const Cloud& cloud,
                  const Cloud& kept, double cell) {
  Points behind = kept.points;
  add_to(behind, kept.normals, -cell);
  const RowFetch nearest = search.nearest(behind, 1).rows;
  const Cloud others{nearest.fetch(cloud.points), nearest.fetch(cloud.normals)};
  std::int64_t thin = 0;
  for (std::int64_t i = 0; i < behind.rows(); ++i) {
    const Vec3 normal = row3(kept.normals, i);
    const double depth = dot(row3(kept.points, i) - row3(others.points, i), normal);
    thin += dot(normal, row3(others.normals, i)) < -0.5 && depth > 0 && depth < cell ? 1 : 0;
  }
  return static_cast<double>(global_sum(comm, thin)) / static_cast<double>(count_of(comm, kept));
}

Model exponential_model(double length_scale, double variance, double noise, Trend trend) {
  return {{{.family = Family::exponential, .length_scale = length_scale, .variance = variance}},
          noise,
          trend};
}

}  // namespace

Box padded(Box box) {
  const double padding = longest_side(box) / 10;
  for (int axis = 0; axis < 3; ++axis) {
    box.lower[axis] -= padding;
    box.upper[axis] += padding;
  }
  return box;
}

SurfaceProblem constrain_by_normals(MPI_Comm comm, const Scan& scan, const VolumeGrid& grid,
                                    const SurfaceOptions& options) {
  const double cell = cell_size(grid);
  const Box box = bounding_box(comm, scan.points);
  const Cloud cloud = oriented_cloud(comm, scan, cell, options);
  const double scatter = scatter_about_surface(comm, cloud);
  const Cloud kept = thinned(comm, scan, cloud, grid, options);
  const double spacing = quantile(comm, spacings(comm, kept.points), 0.5);
  const Cloud bases = offset_bases(comm, kept, spacing);
  std::vector<double> offsets = spacings(comm, kept.points, &bases.points);
  // An offset stays below the local spacing, to follow the curvature, but is at least four standard
  // deviations of the scanner's noise, to be on the right side. A stray point's spacing is capped.
  for (double& offset : offsets) {
    offset = std::max(0.7 * std::min(offset, 2 * spacing), 4 * scatter);
  }
  log_info(fmt::format("the points scatter by {:.2g} about a smooth surface", scatter));

  ConstraintList list(comm);
  list.add(kept.points, 0);
  const NeighbourSearch search(comm, cloud.points);
  for (const double side : {1, -1})
    add_offsets(search, cloud, bases, offsets, side, 3 * scatter, list);

  // The field is a distance. At a distance s from a lone point its variance is about
  // 2 variance s / length, so this choice gives a deviation of half a spacing at one spacing.
  const double length = 0.5 * longest_side(box);
  const double variance = spacing * length / 8;
  // These keep the field positive far away, and close the surface behind a one-sided scan. They are
  // a guess and no measurement, so they are noisy: that side must stay uncertain.
  const Points outer = on_box(comm, padded(box), box_points / 3);
  list.add(outer, outer_distances(search, cloud, box, outer, options.closed), variance / 2);
  // The second term keeps the matrix well conditioned for a scan without noise.
  const double noise = scatter * scatter + std::pow(0.04 * spacing, 2);
  return {list.observations(),
          exponential_model(length, variance, noise, Trend::known),
          {},
          count_of(comm, kept),
          {},
          spacing,
          true,
          thin_share(comm, search, cloud, kept, cell)};
}

SurfaceProblem constrain_by_enclosing(MPI_Comm comm, const Scan& scan, const VolumeGrid& grid,
                                      const SurfaceOptions& options) {
  const double cell = cell_size(grid);
  const Box box = bounding_box(comm, scan.points);
  const Cloud cloud = oriented_cloud(comm, scan, cell, options);
  // The search for the sphere sums over all points for each candidate, so it gets a coarse copy.
  const Cloud outline = thin_evenly(comm, cloud, longest_side(box) / 100, 8000);
  const Sphere sphere = options.sphere ? *options.sphere : find_inner_sphere(comm, outline);
  if (options.sphere && !lies_inside(comm, outline, sphere)) {
    log_warning(
        "the given sphere does not seem to lie inside the scan; leave it out to have one found");
  }
  log_info(
      fmt::format("the inner sphere has the centre ({:.9g}, {:.9g}, {:.9g}) and the radius {:.4g}",
                  sphere.center[0], sphere.center[1], sphere.center[2], sphere.radius));

  Cloud kept{scan.points};
  if (count_of(comm, kept) >
      options.max_points.value_or(affordable_points(options.constraints, grid))) {
    kept = thinned(comm, scan, cloud, grid, options);
  }
  ConstraintList list(comm);
  list.add(kept.points, 0);
  list.add(on_sphere(comm, sphere), -1);
  list.add(on_box(comm, padded(box), box_points), 1);
  return {list.observations(),
          exponential_model(0.5 * longest_side(box), 1, 1e-3, Trend::known),
          {},
          count_of(comm, kept),
          sphere,
          quantile(comm, spacings(comm, kept.points), 0.5)};
}

SurfaceProblem constrain_by_values(MPI_Comm comm, const Scan& scan) {
  const std::vector<double>& values = scan.values.values;
  const auto anywhere = [&](const auto& holds) {
    return on_any_rank(comm, std::ranges::any_of(values, holds));
  };
  if (!anywhere([](double v) { return v < 0; }) || !anywhere([](double v) { return v > 0; })) {
    throw InputError("the values need both signs: negative inside the surface, positive outside");
  }
  double squares = 0;
  for (const double value : values) squares += value * value;
  const std::int64_t count = global_sum(comm, scan.points.rows());
  const double variance = global_sum(comm, squares) / static_cast<double>(count);
  const double length = longest_side(bounding_box(comm, scan.points)) / 2;
  return {{scan.points, scan.values},
          exponential_model(length, variance, 1e-4 * variance, Trend::constant),
          {},
          count};
}

}  // namespace samplet::detail
