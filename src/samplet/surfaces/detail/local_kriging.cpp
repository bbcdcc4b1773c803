#include "samplet/surfaces/detail/local_kriging.hpp"

#include "samplet/support/detail/threads.hpp"
#include "samplet/surfaces/detail/small_kriging.hpp"

namespace samplet::detail {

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
