#include "samplet/surfaces/detail/normals.hpp"

#include <fmt/format.h>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/orientation.hpp"
#include "samplet/surfaces/detail/planes.hpp"
#include "samplet/surfaces/detail/thin_parts.hpp"
#include "samplet/surfaces/detail/thinning.hpp"

namespace samplet::detail {
namespace {

/// Noise may double the neighbours three times.
constexpr int most_neighbours = 96;

double quantile_of(MPI_Comm comm, const std::vector<Plane>& planes, double Plane::*member,
                   double share) {
  std::vector<double> values(planes.size());
  for (std::size_t i = 0; i < planes.size(); ++i) values[i] = planes[i].*member;
  return quantile(comm, std::move(values), share);
}

/// On scan lines, a point's neighbours all lie on its own line. This returns the points thinned
/// until the neighbourhoods are round, or nothing if that is not needed or does not help.
std::optional<Cloud> thinned_along_lines(MPI_Comm comm, const Cloud& cloud) {
  // Nine in ten neighbourhoods of a random sample are rounder than the second.
  constexpr double line_like = 0.08;
  constexpr double round_enough = 0.33;
  constexpr std::int64_t sampled_points = 2000;
  const auto planes_in = [&](const Points& points) {
    const Points sample =
        subsample(comm, points, std::min(sampled_points, global_sum(comm, points.rows())));
    return fit_planes(points, sample,
                      NeighbourSearch(comm, points).nearest(sample, usual_neighbours));
  };
  const std::vector<Plane> planes = planes_in(cloud.points);
  if (quantile_of(comm, planes, &Plane::roundness, 0.2) > line_like) return std::nullopt;
  for (double spacing = quantile_of(comm, planes, &Plane::reach, 0.5) / 3;; spacing *= 1.25) {
    Cloud thinned =
        thin_evenly(comm, {cloud.points}, spacing, std::numeric_limits<std::int64_t>::max());
    if (global_sum(comm, thinned.points.rows()) < 20 * usual_neighbours) return std::nullopt;
    if (quantile_of(comm, planes_in(thinned.points), &Plane::roundness, 0.05) < round_enough)
      continue;
    if (cloud.normals.columns > 0) {
      thinned.normals =
          NeighbourSearch(comm, cloud.points).nearest(thinned.points, 1).rows.fetch(cloud.normals);
    }
    return thinned;
  }
}

/// Returns the normals of a thinned cloud at all points, weighted by the inverse square distance.
Vectors normals_at(MPI_Comm comm, const Points& points, const Cloud& thinned) {
  const Neighbours near = NeighbourSearch(comm, thinned.points).nearest(points, 3);
  const Vectors around = near.rows.fetch(thinned.normals);
  Vectors normals(points.rows(), 3);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    Vec3 sum = row3(around, i * near.count);
    for (int k = 1; k < near.count; ++k) {
      sum = sum + std::pow(near.distances(i, 0) / near.distances(i, k), 2) *
                      row3(around, i * near.count + k);
    }
    set_row3(normals, i, norm(sum) > 0 ? unit(sum) : row3(around, i * near.count));
  }
  return normals;
}

/// Noise makes small neighbourhoods far from planar, so they grow until most are. The points are
/// then also projected onto their planes, since noise would be taken for the sides of a thin part.
Cloud unoriented_normals(MPI_Comm comm, const Points& points, const ThinParts& thin) {
  // This is a ratio of variances, so such a neighbourhood is a third as thick as it is wide.
  constexpr double flat_enough = 0.1;
  const std::int64_t total = global_sum(comm, points.rows());
  const NeighbourSearch search(comm, points);
  for (int count = usual_neighbours;; count *= 2) {
    std::vector<Plane> planes = fit_planes(points, points, search.nearest(points, count));
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      if (norm(row3(thin.outward, i)) == 0) continue;
      Plane& plane = planes[i];
      if (norm(row3(thin.normals, i)) > 0) plane.normal = row3(thin.normals, i);
      if (dot(plane.normal, row3(thin.outward, i)) < 0) plane.normal = -1 * plane.normal;
      plane.centre = row3(points, i);
      plane.roughness = 0;
    }
    // A neighbourhood of more than a twentieth of the scan would no longer be local.
    const bool may_grow = count < most_neighbours && 40 * count <= total;
    if (may_grow && quantile_of(comm, planes, &Plane::roughness, 0.5) >= flat_enough) continue;
    Cloud cloud{points, Vectors(points.rows(), 3)};
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      const Vec3 normal = planes[i].normal;
      set_row3(cloud.normals, i, normal);
      if (count == usual_neighbours) continue;
      set_row3(cloud.points, i,
               row3(points, i) + dot(planes[i].centre - row3(points, i), normal) * normal);
    }
    return cloud;
  }
}

}  // namespace

Vectors estimate_normals(MPI_Comm comm, const Points& points) {
  const std::optional<Cloud> thinned = thinned_along_lines(comm, {points});
  const Points& used = thinned ? thinned->points : points;
  const ThinParts thin = find_thin_parts(comm, used);
  Cloud cloud = unoriented_normals(comm, used, thin);
  Vectors settled(used.rows(), 1);
  for (std::int64_t i = 0; i < used.rows(); ++i) settled(i) = norm(row3(thin.outward, i));
  orient_anew(comm, cloud, settled);
  return thinned ? normals_at(comm, points, cloud) : std::move(cloud.normals);
}

Cloud with_outward_normals(MPI_Comm comm, Cloud cloud, const SurfaceOptions& options) {
  std::vector<std::int64_t> known;
  for (std::int64_t i = 0; i < cloud.normals.rows(); ++i) {
    set_row3(cloud.normals, i, unit(row3(cloud.normals, i)));
    if (norm(row3(cloud.normals, i)) > 0) known.push_back(i);
  }
  const std::int64_t total = global_sum(comm, cloud.points.rows());
  const std::int64_t lacking = total - global_sum<std::int64_t>(comm, std::ssize(known));
  if (options.keep_normals && total - lacking < fewest_scan_points) {
    throw InputError("the normals are to be kept, but the scan has none; let them be estimated");
  }
  if (lacking > total / 10 && !options.keep_normals) {
    log_info(lacking == total
                 ? "estimating normals from neighbouring points"
                 : "many points have no normal, so all are estimated from neighbouring points");
    cloud.normals = estimate_normals(comm, cloud.points);
    return cloud;
  }
  if (lacking > 0) log_info(fmt::format("{} points without a normal are left out", lacking));
  cloud = cloud.select(known);
  if (options.keep_normals) return cloud;
  std::optional<Cloud> thinned = thinned_along_lines(comm, cloud);
  const Vectors given = cloud.normals;
  const bool is_reversed = mend_orientation(comm, thinned ? *thinned : cloud, options.closed);
  const Vectors mended = thinned ? normals_at(comm, cloud.points, *thinned) : cloud.normals;
  std::int64_t turned = 0;
  for (std::int64_t i = 0; i < given.rows(); ++i) {
    const bool turns = dot(row3(given, i), row3(mended, i)) < 0;
    set_row3(cloud.normals, i, (turns ? -1 : 1) * row3(given, i));
    turned += turns ? 1 : 0;
  }
  turned = global_sum(comm, turned);
  const std::int64_t at_odds = is_reversed ? total - lacking - turned : turned;
  if (at_odds > total / 100) {
    log_warning(
        fmt::format("the given normals point to both sides of the surface, so {:.0f} % are turned; "
                    "normals: keep trusts them",
                    100 * static_cast<double>(turned) / static_cast<double>(total)));
  } else if (is_reversed) {
    log_warning(
        "the given normals point inward, so they are reversed; for a room, set closed: false or "
        "normals: keep");
  } else if (turned > 0) {
    log_info(fmt::format("turned {} normals that disagreed with their neighbours", turned));
  }
  return cloud;
}

double scatter_about_surface(MPI_Comm comm, const Cloud& cloud) {
  // This is the median size of the difference of two standard normal numbers.
  constexpr double median_difference = 0.954;
  constexpr std::int64_t sampled_points = 4000;
  const std::int64_t sampled = std::min(sampled_points, global_sum(comm, cloud.points.rows()));
  const Cloud sample{subsample(comm, cloud.points, sampled),
                     subsample(comm, cloud.normals, sampled)};
  const NeighbourSearch search(comm, cloud.points);
  for (int count = usual_neighbours;; count *= 2) {
    // On a sphere or a cylinder, a chord is normal to the sum of the normals at its ends.
    std::vector<double> heights;
    std::vector<double> lengths;
    for_pairs(cloud, sample.points, search.nearest(sample.points, count),
              [&](std::int64_t i, std::int64_t /*j*/, Vec3 step, Vec3 other) {
                heights.push_back(std::abs(dot(step, row3(sample.normals, i) + other)) / 2);
                lengths.push_back(norm(step));
              });
    const double scatter = quantile(comm, std::move(heights), 0.5) / median_difference;
    // Neighbours that are hardly further apart than the noise were picked for having little of it.
    if (count >= most_neighbours || quantile(comm, std::move(lengths), 0.5) > 4 * scatter) {
      return scatter;
    }
  }
}

}  // namespace samplet::detail
