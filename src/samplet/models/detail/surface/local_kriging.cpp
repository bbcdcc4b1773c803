#include "samplet/models/detail/surface/local_kriging.hpp"

#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/models/detail/surface/grid_interpolation.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/small_cholesky.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// The columns of this many sites stay in the cache.
constexpr int sites_at_once = 96;
/// More sites would not make a factorisation's share of the time any smaller.
constexpr std::int64_t tile_side = 16;

class SmallKriging {
 public:
  explicit SmallKriging(const NearbyConstraints& nearby) : nearby_(nearby) {}

  /// Returns a row for each site, with the mean and the variance.
  Vectors predict(const LocalData& data, const Points& sites) {
    const int n = static_cast<int>(data.points.rows());
    const int width = padded(n) + lane_multiple;
    const PaddedPoints points(data.points.values.data(), n, 3);
    const double* covariances = work_.evaluate(nearby_.kernel(), points, points);
    factor_.resize(static_cast<std::size_t>(n) * width);
    const MatrixView factor{factor_.data(), width};
    for (int i = 0; i < n; ++i) {
      std::copy_n(covariances + std::ptrdiff_t{i} * padded(n), padded(n), factor.row(i));
      std::fill_n(factor.row(i) + padded(n), lane_multiple, data.values[i]);
      factor.row(i)[i] += data.noise[i];
    }
    if (!small_cholesky(n, width, factor))
      return Vectors(std::vector<double>(2 * sites.rows(), NAN), 2);

    Vectors result(sites.rows(), 2);
    for (std::int64_t first = 0; first < sites.rows(); first += sites_at_once) {
      const int count =
          static_cast<int>(std::min<std::int64_t>(sites_at_once, sites.rows() - first));
      const MatrixView columns{
          work_.evaluate(nearby_.kernel(), points, PaddedPoints(sites.row(first), count, 3)),
          padded(count)};
      solve_upper_transposed(n, factor, padded(count), columns);
      std::array<double, sites_at_once> means{};
      std::array<double, sites_at_once> explained{};
      for (int i = 0; i < n; ++i) {
        const double* row = columns.row(i);
        const double whitened = factor.row(i)[padded(n)];
        for (int j = 0; j < count; ++j) {
          means[j] += whitened * row[j];
          explained[j] += row[j] * row[j];
        }
      }
      for (int j = 0; j < count; ++j) {
        result(first + j, 0) = means[j];
        result(first + j, 1) = std::max(0.0, nearby_.prior_variance() - explained[j]);
      }
    }
    work_.count_flops(std::int64_t{n} * n * (n / 3 + sites.rows()));
    return result;
  }

 private:
  const NearbyConstraints& nearby_;
  CountedWork work_;
  std::vector<double> factor_;
};

}  // namespace

Vectors local_deviations(const Slabs& slabs, const Vectors& mean, const NearbyConstraints& nearby,
                         double fineness, double bias) {
  Vectors deviations(slabs.count(), 1);
  // Among the points, screening is all but perfect.
  const auto debiased = [&](double variance) {
    return std::sqrt(variance) * (1 - bias * std::min(1.0, variance / nearby.neighbour_variance()));
  };
  const std::vector<NodeBox> tiles = tiles_of(slabs, tile_side);
  Progress progress("standard deviations", static_cast<double>(tiles.size()));
  parallel_for(std::ssize(tiles), [&](std::int64_t tile) {
    SmallKriging kriging(nearby);
    LocalData data;
    for (std::vector pending{tiles[tile]}; !pending.empty();) {
      const NodeBox nodes = pending.back();
      pending.pop_back();
      const Box box = nodes.extent(slabs.grid());
      if (nearby.is_crowded(box)) {
        const int axis = box.longest_axis();
        const std::int64_t middle = nodes[axis].begin + nodes[axis].size() / 2;
        pending.emplace_back(nodes)[axis].end = middle;
        pending.emplace_back(nodes)[axis].begin = middle;
        continue;
      }
      const Node corner{nodes[0].begin, nodes[1].begin, nodes[2].begin};
      nearby.screening_set(box, mean(slabs.number(corner) - slabs.first()), fineness, data);
      const Vectors found = kriging.predict(data, nodes.positions(slabs.grid()));
      std::int64_t row = 0;
      nodes.for_each([&](const Node& node) {
        deviations(slabs.number(node) - slabs.first()) = debiased(found(row++, 1));
      });
    }
    progress.advance();
  });
  return deviations;
}

Vectors rough_deviations(const Points& points, const NearbyConstraints& nearby) {
  constexpr double fineness = 0.5;
  Vectors deviations(points.rows(), 1);
  parallel_for(
      points.rows(),
      [&](std::int64_t i) {
        Box box;
        box.include(points.row(i), 3);
        LocalData data;
        nearby.screening_set(box, 1, fineness, data);
        deviations(i) =
            std::sqrt(SmallKriging(nearby).predict(data, row_range(points, i, 1))(0, 1));
      },
      16);
  return deviations;
}

// Without some observations, the mean loses their terms, and gains what the others make of those.
// The weights are the exact ones, so the local problem's error counts only in proportion.
Vectors changes_when_held_out(const Points& points, const NearbyConstraints& nearby) {
  // This keeps every point within about two spacings.
  constexpr double fineness = 1.3;
  Vectors changes(points.rows(), 2);
  const auto hold_out = [&](std::int64_t i) {
    Box box;
    box.include(points.row(i), 3);
    const Vec3 point = row3(points, i);
    LocalData all;
    nearby.terms_near(box, 0, all.points, all.weights);
    if (all.weights.empty()) return;
    nearby.screening_set(box, 1, fineness, all);
    std::vector<std::int64_t> held;
    LocalData others;
    for (std::int64_t j = 0; j < all.points.rows(); ++j) {
      const double away = norm(row3(all.points, j) - point);
      if (std::abs(away - std::abs(all.values[j])) <= 1e-5 * away) {
        held.push_back(j);
      } else {
        append_row3(others.points, row3(all.points, j));
        others.noise.push_back(all.noise[j]);
      }
    }
    const auto held_terms = [&](Vec3 x) {
      double sum = 0;
      for (const std::int64_t j : held)
        sum += all.weights[j] * nearby.kernel()(x, row3(all.points, j));
      return sum;
    };
    for (std::int64_t j = 0; j < others.points.rows(); ++j)
      others.values.push_back(held_terms(row3(others.points, j)));
    SmallKriging kriging(nearby);
    const Points site = row_range(points, i, 1);
    const Vectors without = kriging.predict(others, site);
    const double variance_gain = without(0, 1) - kriging.predict(all, site)(0, 1);
    if (!std::isfinite(variance_gain)) return;
    changes(i, 0) = without(0, 0) - held_terms(point);
    changes(i, 1) = variance_gain;
  };
  parallel_for(points.rows(), hold_out, 16);
  return changes;
}

}  // namespace samplet::detail
