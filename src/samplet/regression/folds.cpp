#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/models/validation.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/regression/detail/data/frame.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

namespace {

/// Blocks are hashed to this many groups, so that no rank needs a list of them. Two that collide
/// are held out together, which does no harm.
constexpr std::uint64_t block_groups = 1 << 20;
constexpr int most_single_folds = 100;
constexpr int shared_folds = 10;

}  // namespace

Folds Folds::of_blocks(MPI_Comm comm, const Points& points, const ProcessModel& model, double side,
                       int count) {
  return collectively(comm, [&] {
    model.validate(points.columns);
    if (!(side > 0 && std::isfinite(side))) throw InputError("the side of a block must be above 0");
    if (count < 2) throw InputError("a validation needs at least 2 folds");
    const int axes = points.columns - (model.has_time() ? 1 : 0);
    const Box box = bounding_box(comm, points);
    const Random hash(0, "blocks");
    std::vector<std::int64_t> groups(points.rows());
    for (std::int64_t i = 0; i < points.rows(); ++i) {
      std::array<double, max_dimension> cell{};
      for (int a = 0; a < axes; ++a) cell[a] = std::floor((points(i, a) - box.lower[a]) / side);
      if (model.geometry() == Geometry::lonlat) {
        // Each band of latitude has as many cells as fit around it.
        constexpr double pi = std::numbers::pi;
        const double angle = side / earth_radius_km;
        cell[1] = std::floor((points(i, 1) + 90) * pi / 180 / angle);
        const double around = std::max(
            1.0, std::round(2 * pi * std::sin(std::min(pi, (cell[1] + 0.5) * angle)) / angle));
        cell[0] = std::floor(around * (points(i, 0) / 360 - std::floor(points(i, 0) / 360)));
      }
      std::uint64_t key = 0;
      for (const double index : cell)
        key = hash.bits(key, std::bit_cast<std::uint64_t>(index + 0.0));
      groups[i] = static_cast<std::int64_t>(key % block_groups);
    }
    return of_groups(comm, std::move(groups), count);
  });
}

Folds Folds::of_groups(MPI_Comm comm, std::vector<std::int64_t> groups, int count) {
  return collectively(comm, [&] {
    if (count < 0 || count == 1) throw InputError("a validation needs at least 2 folds");
    if (std::ranges::any_of(groups, [](std::int64_t group) { return group < -1; }))
      throw InputError("a group is a number from 0 up, or -1 for none");
    std::vector<std::int64_t> sizes(
        1 + global_max<std::int64_t>(comm, groups.empty() ? -1 : std::ranges::max(groups)));
    for (const std::int64_t group : groups) {
      if (group >= 0) ++sizes[group];
    }
    all_reduce(comm, std::span(sizes), MPI_SUM);
    std::vector<std::int64_t> used;
    for (std::int64_t group = 0; group < std::ssize(sizes); ++group) {
      if (sizes[group] > 0) used.push_back(group);
    }
    Folds result;
    result.group_count_ = std::ssize(used);
    result.count_ = count > 0                          ? count
                    : used.size() <= most_single_folds ? static_cast<int>(used.size())
                                                       : shared_folds;
    if (result.group_count_ < std::max(2, result.count_)) {
      throw InputError(fmt::format(
          "{} folds need as many blocks or groups with observations, but there are only {}: take "
          "smaller ones, or fewer folds",
          std::max(2, result.count_), used.size()));
    }
    std::vector<std::int64_t> fold_of(used.size());
    std::iota(fold_of.begin(), fold_of.end(), 0);
    if (result.group_count_ > result.count_) {
      // The largest groups go first, each to the fold that is then the smallest.
      std::vector<std::int64_t> order = fold_of;
      const Random random(0, "folds");
      std::ranges::sort(order, {}, [&](std::int64_t k) {
        return std::pair(-sizes[used[k]], random.bits(used[k]));
      });
      std::vector<std::int64_t> loads(result.count_);
      for (const std::int64_t k : order) {
        fold_of[k] = std::ranges::min_element(loads) - loads.begin();
        loads[fold_of[k]] += sizes[used[k]];
      }
    }
    for (std::int64_t& group : groups) {
      if (group >= 0) group = std::ranges::lower_bound(used, group) - used.begin();
      result.folds_.push_back(group < 0 ? -1 : fold_of[group]);
    }
    result.groups_ = std::move(groups);
    return result;
  });
}

}  // namespace samplet
