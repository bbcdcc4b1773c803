#include "samplet/surfaces/detail/thin_parts.hpp"

#include <fmt/format.h>

#include <optional>

#include "samplet/geometry/points.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/surfaces/detail/patch.hpp"
#include "samplet/surfaces/detail/planes.hpp"

namespace samplet::detail {
namespace {

/// These reach the other side of any part that confuses the usual neighbours.
constexpr int patch_points = 4 * usual_neighbours;
/// Noise that is cut in two leaves a gap of twice its scatter, and rounded heights one of 2.5.
constexpr double least_gap_in_scatters = 5;
/// A smaller share of the points may be a matter of chance. A sample is tried first, to save time.
constexpr double least_share = 0.02;
constexpr std::int64_t sampled_points = 1000;

struct Side {
  Vec3 normal;
  double half_gap;
};

/// Layers lie on top of each other, whereas the two levels of a step lie side by side.
bool overlap(const Patch& patch, const std::vector<double>& layers,
             const std::vector<double>& weights) {
  std::array<Moments, 2> moments;
  for (int k = 0; k < patch.size(); ++k) moments[layers[k] > 0 ? 1 : 0].add(patch[k], weights[k]);
  if (std::min(moments[0].sums[0], moments[1].sums[0]) < patch.size() / 6.0) return false;
  // A quadric would pass through any one or two rows of points.
  for (const Moments& layer : moments) {
    const Vec3 variances = layer.spread().variances;
    if (variances[1] < 0.25 * variances[2]) return false;
  }
  const Vec3 shift = moments[1].mean() - moments[0].mean();
  return std::hypot(shift[0], shift[1]) < 0.45;
}

// The fit and the neighbours' layers improve in turn. A fifth of them may lie on a rim instead.
std::optional<Side> side_of(const Patch& patch) {
  constexpr int rounds = 5;
  std::vector<double> layers(patch.size());
  std::vector<double> weights(patch.size(), 1);
  std::vector<double> misfits(patch.size());
  Patch::Terms fitted{};
  double scatter = 0;
  for (int round = 0; round < rounds; ++round) {
    fitted = patch.fit(layers, weights);
    for (int k = 0; k < patch.size(); ++k) {
      layers[k] = patch.misfit(fitted, k, 0) < 0 ? -1 : 1;
      misfits[k] = std::abs(patch.misfit(fitted, k, layers[k]));
    }
    if (round == 0) continue;
    std::vector<double> sorted = misfits;
    const auto place = sorted.begin() + 4 * patch.size() / 5;
    std::ranges::nth_element(sorted, place);
    scatter = std::max(*place, 0.004);
    for (int k = 0; k < patch.size(); ++k) weights[k] = misfits[k] <= 1.5 * scatter ? 1 : 0;
  }
  const double half_gap = fitted[6];
  if (2 * half_gap < least_gap_in_scatters * scatter || misfits[0] > half_gap / 2 ||
      !overlap(patch, layers, weights))
    return std::nullopt;
  return Side{layers[0] * patch.normal(fitted, layers[0]), half_gap * patch.reach()};
}

/// Returns the normal and half the gap for each query, or zeros.
Vectors sides_at(const Points& points, const Neighbours& near) {
  const Points around = near.rows.fetch(points);
  Vectors sides(near.distances.rows(), 4);
  const auto find = [&](std::int64_t i) {
    if (const auto side = side_of(Patch(around, near, i))) {
      set_row3(sides, i, side->normal);
      sides(i, 3) = side->half_gap;
    }
  };
  parallel_for(sides.rows(), find, 256);
  return sides;
}

/// Rows of points on a curved surface can look like layers by chance, but only here and there.
Vectors confirmed(Vectors sides, const Neighbours& near) {
  const Vectors gaps = near.rows.fetch(column_range(sides, 3, 1));
  for (std::int64_t i = 0; i < sides.rows(); ++i) {
    const auto layered = std::count_if(gaps.row(i * near.count), gaps.row((i + 1) * near.count),
                                       [](double gap) { return gap > 0; });
    if (3 * layered < near.count) std::fill_n(sides.row(i), sides.columns, 0);
  }
  return sides;
}

double share_found(MPI_Comm comm, const Vectors& sides) {
  double found = 0;
  for (std::int64_t i = 0; i < sides.rows(); ++i) found += sides(i, 3) > 0 ? 1 : 0;
  return global_sum(comm, found) / static_cast<double>(global_sum(comm, sides.rows()));
}

}  // namespace

ThinParts find_thin_parts(MPI_Comm comm, const Points& points) {
  ThinParts parts{Vectors(points.rows(), 3), Vectors(points.rows(), 3)};
  const std::int64_t total = global_sum(comm, points.rows());
  if (total < std::int64_t{4} * patch_points) return parts;
  const NeighbourSearch search(comm, points);
  const Points sample = subsample(comm, points, std::min(sampled_points, total));
  if (share_found(comm, sides_at(points, search.nearest(sample, patch_points))) < least_share)
    return parts;

  const Neighbours near = search.nearest(points, patch_points);
  const Vectors sides = confirmed(sides_at(points, near), near);
  const double share = share_found(comm, sides);
  if (share < least_share) return parts;
  log_info(fmt::format(
      "{:.0f} % of the points lie in two close layers, taken as a thin part's sides", 100 * share));
  parts.normals = column_range(sides, 0, 3);
  const Vectors around = near.rows.fetch(side_by_side(sides, points));
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    for (int k = 0; k < near.count; ++k) {
      const double* other = around.row(i * near.count + k);
      if (other[3] == 0) continue;
      const Vec3 step = row3(points, i) - (vec3(other + 4) - other[3] * vec3(other));
      // A point beyond the two layers belongs to a thicker part that joins this one.
      if (std::abs(dot(step, vec3(other))) < 1.5 * other[3]) set_row3(parts.outward, i, step);
      break;
    }
  }
  return parts;
}

}  // namespace samplet::detail
