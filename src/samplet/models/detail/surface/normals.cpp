#include "samplet/models/detail/surface/normals.hpp"

#include <fmt/format.h>
#include <lapack.h>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/models/detail/surface/components.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Twelve neighbours are about two rings around a point. Noise may double them three times.
constexpr int usual_neighbours = 12;
constexpr int most_neighbours = 96;

/// Calls visit(i, j, step, other) for each point i and neighbour j, with the step from i to j and
/// j's normal. Only j is a global number.
template <class Visit>
void for_pairs(const Cloud& cloud, const Neighbours& near, const Visit& visit) {
  const Points points = near.rows.fetch(cloud.points);
  const Vectors normals = near.rows.fetch(cloud.normals);
  for (std::int64_t slot = 0; slot < points.rows(); ++slot) {
    if (slot % near.count == 0) continue;
    const std::int64_t i = slot / near.count;
    visit(i, near.indices[slot], row3(points, slot) - row3(cloud.points, i), row3(normals, slot));
  }
}

/// Fits a plane to each neighbourhood by weighted principal components. Noise and scan lines make
/// small neighbourhoods far from planar, so they grow until most are. The points are then also
/// projected onto their planes, since noise would otherwise be taken for the sides of a thin part.
Cloud fit_planes(MPI_Comm comm, const Points& points) {
  // This is a ratio of variances, so such a neighbourhood is a third as thick as it is wide.
  constexpr double flat_enough = 0.1;
  const std::int64_t total = global_sum(comm, points.rows());
  const NeighbourSearch search(comm, points);
  Cloud planes{points, Vectors(points.rows(), 3)};
  std::vector<double> thickness(points.rows());
  for (int count = usual_neighbours;; count *= 2) {
    const Neighbours near = search.nearest(points, count);
    const Points around = near.rows.fetch(points);
    const auto fit = [&](std::int64_t i) {
      const double reach = near.distances(i, near.count - 1);
      Moments moments;
      for (int k = 0; k < near.count; ++k) {
        const Vec3 step = (1 / reach) * (row3(around, i * near.count + k) - row3(points, i));
        moments.add(step, std::exp(-2 * dot(step, step)));
      }
      const Spread spread = moments.spread();
      set_row3(planes.normals, i, spread.thinnest);
      if (count > usual_neighbours) {
        const double height = reach * dot(moments.mean(), spread.thinnest);
        set_row3(planes.points, i, row3(points, i) + height * spread.thinnest);
      }
      thickness[i] = spread.variances[1] > 1e-6 ? spread.variances[0] / spread.variances[1] : 1;
    };
    parallel_for(points.rows(), fit, 256);
    // A neighbourhood of more than a twentieth of the scan would no longer be local.
    if (count >= most_neighbours || 40 * count > total) return planes;
    if (quantile(comm, thickness, 0.5) < flat_enough) return planes;
  }
}

/// Returns a number from 1, if both normals surely point to the same side, to -1. On a circular
/// arc, one is the other mirrored along the step. That also holds across a thin part, but less
/// surely, so a step along the normals counts a tenth. The cube weakens unclear votes and keeps
/// their sign.
double agreement(Vec3 normal, Vec3 step, Vec3 other) {
  const Vec3 along = unit(step);
  const double a = dot(normal, along);
  const double b = dot(other, along);
  const double mirrored = dot(normal, other) - 2 * a * b;
  return mirrored * mirrored * mirrored * (1 - 0.9 * std::max(std::abs(a), std::abs(b)));
}

/// Turns each component so that the flux of x - centre through it is positive. For a closed one,
/// that is three times its volume wherever the centre is. A one-sided scan has a net normal, and
/// its fragments are judged from a centre far behind it. Returns the share of points turned.
double turn_outward(MPI_Comm comm, const Neighbours& near, const Components& components,
                    Cloud& cloud) {
  const Box box = bounding_box(comm, cloud.points);
  const std::int64_t rows = cloud.points.rows();
  const auto position = [&](std::int64_t i) {
    return row3(cloud.points, i) - vec3(box.lower.data());
  };
  // Stray points have huge areas, which are capped so that they do not dominate the flux.
  std::vector<double> areas(rows);
  for (std::int64_t i = 0; i < rows; ++i) areas[i] = area_around(near, i);
  const double largest = 4 * quantile(comm, areas, 0.9);
  for (double& area : areas) area = std::min(area, largest);
  const auto average = [&](const auto& of) {
    Moments moments;
    for (std::int64_t i = 0; i < rows; ++i) moments.add(of(i), areas[i]);
    all_reduce(comm, std::span(moments.sums), MPI_SUM);
    return moments.mean();
  };
  const auto flux_from = [&](Vec3 centre) {
    Vectors flux(rows, 1);
    for (std::int64_t i = 0; i < rows; ++i) {
      flux(i) = areas[i] * dot(row3(cloud.normals, i), position(i) - centre);
    }
    return sum_by_component(comm, components, flux);
  };
  const Vec3 centroid = average(position);
  Vectors flux = flux_from(centroid);
  const auto outward = [&](std::int64_t i) {
    return (flux(i) < 0 ? -1 : 1) * row3(cloud.normals, i);
  };
  flux = flux_from(centroid - box.diameter() * average(outward));
  for (std::int64_t i = 0; i < rows; ++i) set_row3(cloud.normals, i, outward(i));
  const std::int64_t turned = std::ranges::count_if(flux.values, [](double f) { return f < 0; });
  return static_cast<double>(global_sum(comm, turned)) /
         static_cast<double>(global_sum(comm, rows));
}

void orient(MPI_Comm comm, const Neighbours& near, Cloud& cloud) {
  const std::int64_t rows = cloud.points.rows();
  const std::int64_t first = rank_offsets(comm, rows)[rank_of(comm)];
  std::vector<Link> links;
  for_pairs(cloud, near, [&](std::int64_t i, std::int64_t j, Vec3 step, Vec3 other) {
    const double vote = agreement(row3(cloud.normals, i), step, other);
    links.push_back({first + i, j, std::llround(1e6 * vote)});
  });
  const Components components = join_components(comm, rows, std::move(links));
  for (std::int64_t i = 0; i < rows; ++i) {
    set_row3(cloud.normals, i, components.sign[i] * row3(cloud.normals, i));
  }
  turn_outward(comm, near, components, cloud);
}

/// The given normals keep their relative signs unless many neighbours contradict them. Random signs
/// would make half of the votes negative, while sharp edges make only a few.
void check_orientation(MPI_Comm comm, Cloud& cloud) {
  const Neighbours near =
      NeighbourSearch(comm, cloud.points).nearest(cloud.points, usual_neighbours);
  std::array<double, 2> against_and_all{};
  for_pairs(cloud, near, [&](std::int64_t i, std::int64_t /*j*/, Vec3 step, Vec3 other) {
    const double vote = agreement(row3(cloud.normals, i), step, other);
    against_and_all[0] += std::max(0.0, -vote);
    against_and_all[1] += std::abs(vote);
  });
  all_reduce(comm, std::span(against_and_all), MPI_SUM);
  if (against_and_all[0] > 0.15 * against_and_all[1]) {
    log_warning("the given normals point to both sides of the surface, so they are oriented anew");
    return orient(comm, near, cloud);
  }
  const Components whole{std::vector<std::int64_t>(cloud.points.rows(), 0), {}};
  if (turn_outward(comm, near, whole, cloud) > 0) {
    log_warning("the given normals point inward, so they are reversed");
  }
}

}  // namespace

void Moments::add(Vec3 x, double weight) {
  sums[0] += weight;
  for (int a = 0; a < 3; ++a) {
    sums[1 + a] += weight * x[a];
    for (int b = 0; b < 3; ++b) sums[4 + 3 * a + b] += weight * x[a] * x[b];
  }
}

Spread Moments::spread() const {
  std::array<double, 9> matrix{};
  for (int i = 0; i < 9; ++i) {
    matrix[i] = (sums[4 + i] - sums[1 + i / 3] * sums[1 + i % 3] / sums[0]) / sums[0];
  }
  Spread result{};
  std::array<double, 8> work{};
  const lapack_int order = 3;
  const lapack_int work_size = work.size();
  lapack_int info = 0;
  LAPACK_dsyev("V", "L", &order, matrix.data(), &order, result.variances.data(), work.data(),
               &work_size, &info);
  if (info != 0) throw NumericalError("no plane could be fitted to the points of the scan");
  result.thinnest = vec3(matrix.data());
  return result;
}

Vectors estimate_normals(MPI_Comm comm, const Points& points) {
  Cloud cloud = fit_planes(comm, points);
  orient(comm, NeighbourSearch(comm, cloud.points).nearest(cloud.points, usual_neighbours), cloud);
  return std::move(cloud.normals);
}

Cloud with_outward_normals(MPI_Comm comm, Cloud cloud) {
  std::vector<std::int64_t> known;
  for (std::int64_t i = 0; i < cloud.normals.rows(); ++i) {
    set_row3(cloud.normals, i, unit(row3(cloud.normals, i)));
    if (norm(row3(cloud.normals, i)) > 0) known.push_back(i);
  }
  const std::int64_t total = global_sum(comm, cloud.points.rows());
  const std::int64_t lacking = total - global_sum<std::int64_t>(comm, std::ssize(known));
  if (lacking > total / 10) {
    log_info(lacking == total
                 ? "estimating normals from neighbouring points"
                 : "many points have no normal, so all are estimated from neighbouring points");
    cloud.normals = estimate_normals(comm, cloud.points);
    return cloud;
  }
  if (lacking > 0) log_info(fmt::format("{} points without a normal are left out", lacking));
  cloud = cloud.select(known);
  check_orientation(comm, cloud);
  return cloud;
}

double scatter_about_surface(MPI_Comm comm, const Cloud& cloud) {
  // This is the median size of the difference of two standard normal numbers.
  constexpr double median_difference = 0.954;
  const NeighbourSearch search(comm, cloud.points);
  for (int count = usual_neighbours;; count *= 2) {
    // On a sphere or a cylinder, a chord is normal to the sum of the normals at its ends.
    std::vector<double> heights;
    std::vector<double> lengths;
    for_pairs(cloud, search.nearest(cloud.points, count),
              [&](std::int64_t i, std::int64_t /*j*/, Vec3 step, Vec3 other) {
                heights.push_back(std::abs(dot(step, row3(cloud.normals, i) + other)) / 2);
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
