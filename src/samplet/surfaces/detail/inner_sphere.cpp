#include "samplet/surfaces/detail/inner_sphere.hpp"

#include <numbers>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

std::vector<double> point_areas(MPI_Comm comm, const Points& points) {
  const Neighbours near = NeighbourSearch(comm, points).nearest(points, 9);
  std::vector<double> areas(points.rows());
  for (std::int64_t i = 0; i < points.rows(); ++i) areas[i] = area_around(near, i);
  return areas;
}

/// Returns each site's distance from the scan, or 0 if it is outside. All ranks give the same
/// sites. Inside, the scan covers more than half of all directions from behind: its winding number
/// is near 1, even if it has holes.
std::vector<double> depths(MPI_Comm comm, const Cloud& cloud, std::span<const double> areas,
                           std::span<const Vec3> sites) {
  std::vector<double> solid_angles(sites.size());
  std::vector<double> distances(sites.size(), Box::infinity);
  parallel_for(std::ssize(sites), [&](std::int64_t s) {
    for (std::int64_t i = 0; i < cloud.points.rows(); ++i) {
      const Vec3 step = row3(cloud.points, i) - sites[s];
      const double length = norm(step);
      distances[s] = std::min(distances[s], length);
      if (length == 0) continue;
      solid_angles[s] += areas[i] * dot(step, row3(cloud.normals, i)) / (length * length * length);
    }
  });
  all_reduce(comm, std::span(solid_angles), MPI_SUM);
  all_reduce(comm, std::span(distances), MPI_MIN);
  for (std::size_t s = 0; s < sites.size(); ++s) {
    if (solid_angles[s] < 2 * std::numbers::pi) distances[s] = 0;
  }
  return distances;
}

/// Returns `count` sites along each axis, centred at `centre`.
std::vector<Vec3> lattice(Vec3 centre, Vec3 step, int count) {
  std::vector<Vec3> sites(count * count * count, centre);
  for (int s = 0; s < std::ssize(sites); ++s) {
    for (int axis = 0, rest = s; axis < 3; ++axis, rest /= count) {
      sites[s][axis] += step[axis] * (rest % count - (count - 1) / 2.0);
    }
  }
  return sites;
}

}  // namespace

Sphere find_inner_sphere(MPI_Comm comm, const Cloud& cloud) {
  // The radius leaves room for the field to rise from -1 on the sphere to 0 on the scan.
  constexpr double share_of_depth = 0.6;
  const auto areas = point_areas(comm, cloud.points);
  const Box box = bounding_box(comm, cloud.points);
  const Vec3 sides = vec3(box.upper.data()) - vec3(box.lower.data());
  // The fine lattice is only for shapes so thin that the coarse one misses their inside. The best
  // site is then refined on three ever finer lattices around it.
  for (const int count : {13, 41}) {
    Vec3 centre = vec3(box.lower.data()) + 0.5 * sides;
    Vec3 step = (1.0 / count) * sides;
    double depth = 0;
    for (int zoom = 0; zoom < 4; ++zoom, step = 0.5 * step) {
      const auto sites = lattice(centre, step, zoom == 0 ? count : 5);
      const auto found = depths(comm, cloud, areas, sites);
      const auto best = std::max_element(found.begin(), found.end());
      depth = *best;
      centre = sites[best - found.begin()];
    }
    if (depth > 0) return {centre, share_of_depth * depth};
  }
  throw InputError(
      "the scan encloses no place for the inner sphere: it is open or very thin. Use the "
      "constraints 'normals', or give the sphere");
}

bool lies_inside(MPI_Comm comm, const Cloud& cloud, const Sphere& sphere) {
  const std::array centre{Vec3{sphere.center}};
  return depths(comm, cloud, point_areas(comm, cloud.points), centre)[0] > sphere.radius;
}

}  // namespace samplet::detail
