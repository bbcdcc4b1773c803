#include "samplet/geometry/points.hpp"

#include <fmt/format.h>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/geometry/detail/selection.hpp"
#include "samplet/geometry/detail/tree_shape.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

void draw_on_torus(const Random& random, std::int64_t index, double* point) {
  constexpr double tube_radius = 0.4;
  constexpr double turn = 2 * std::numbers::pi;
  // The outer side has more area, so angles about the tube are drawn by rejection.
  for (std::uint64_t draw = 1;; draw += 2) {
    const double tube_angle = turn * random.uniform(index, draw);
    const double radius = 1 + tube_radius * std::cos(tube_angle);
    if (random.uniform(index, draw + 1) * (1 + tube_radius) > radius) continue;
    const double angle = turn * random.uniform(index, 0);
    point[0] = radius * std::cos(angle);
    point[1] = radius * std::sin(angle);
    point[2] = tube_radius * std::sin(tube_angle);
    return;
  }
}

void draw(const GeneratedPoints& options, const Random& random, std::int64_t index, double* point) {
  if (options.distribution == Distribution::torus) return draw_on_torus(random, index, point);
  double square = 0;
  for (int axis = 0; axis < options.dimension; ++axis) {
    point[axis] = options.distribution == Distribution::uniform ? random.uniform(index, axis)
                                                                : random.normal(index, axis);
    square += point[axis] * point[axis];
  }
  if (options.distribution != Distribution::sphere) return;
  for (int axis = 0; axis < options.dimension; ++axis) point[axis] /= std::sqrt(square);
}

}  // namespace

Points generate_points(MPI_Comm comm, const GeneratedPoints& options) {
  return collectively(comm, [&] {
    if (options.count < 1) throw InputError("the count of generated points must be at least 1");
    if (options.dimension < 1 || options.dimension > max_dimension) {
      throw InputError(fmt::format("the dimension must be 1 to 4, not {}", options.dimension));
    }
    if (options.distribution == Distribution::torus && options.dimension != 3) {
      throw InputError("points on a torus need dimension 3");
    }
    const std::int64_t first = even_split(options.count, size_of(comm), rank_of(comm));
    const std::int64_t last = even_split(options.count, size_of(comm), rank_of(comm) + 1);
    const Random random(options.seed, "points");
    Points points(last - first, options.dimension);
    for (std::int64_t i = first; i < last; ++i) draw(options, random, i, points.row(i - first));
    return points;
  });
}

Vectors subsample(MPI_Comm comm, const Vectors& rows, std::int64_t count, std::uint64_t seed) {
  return collectively(comm, [&] {
    const int rank = rank_of(comm);
    const int ranks = size_of(comm);
    const auto offsets = rank_offsets(comm, rows.rows());
    if (count < 1 || count > offsets.back()) {
      throw InputError(fmt::format("cannot subsample {} of {} points", count, offsets.back()));
    }
    const Random random(seed, "subsample");
    const auto key = [&](std::int64_t i) {
      return selection_key(random.uniform(offsets[rank] + i), offsets[rank] + i);
    };
    std::vector<std::vector<SelectionKey>> keys(1);
    for (std::int64_t i = 0; i < rows.rows(); ++i) keys[0].push_back(key(i));
    std::sort(keys[0].begin(), keys[0].end());
    const std::int64_t kept = count_among_smallest(comm, keys, {count})[0];

    std::int64_t place = rank_offsets(comm, kept)[rank];
    std::vector<std::vector<double>> parcels(ranks);
    int target = 0;
    for (std::int64_t i = 0; i < rows.rows(); ++i) {
      if (kept == 0 || key(i) > keys[0][kept - 1]) continue;
      while (place >= even_split(count, ranks, target + 1)) ++target;
      parcels[target].insert(parcels[target].end(), rows.row(i), rows.row(i + 1));
      ++place;
    }
    Vectors result(0, rows.columns);
    for (const auto& parcel : exchange(comm, std::move(parcels))) {
      result.values.insert(result.values.end(), parcel.begin(), parcel.end());
    }
    return result;
  });
}

Points normalize(MPI_Comm comm, Points points) {
  const Points like = points;
  return normalize(comm, std::move(points), like);
}

Points normalize(MPI_Comm comm, Points points, const Points& like) {
  return collectively(comm, [&] {
    if (points.columns > max_dimension) throw InputError("points have at most 4 coordinates");
    if (points.columns != like.columns) throw InputError("the points differ in dimension");
    const Box box = bounding_box(comm, like);
    double longest = 0;
    for (int axis = 0; axis < points.columns; ++axis) longest = std::max(longest, box.side(axis));
    if (longest == 0) longest = 1;
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      for (int axis = 0; axis < points.columns; ++axis) {
        points(i, axis) = box.centred(points(i, axis), axis) / longest;
      }
    }
    return std::move(points);
  });
}

}  // namespace samplet
