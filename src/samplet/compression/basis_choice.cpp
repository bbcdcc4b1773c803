#include <fmt/format.h>

#include <cmath>

#include "samplet/compression/accuracy.hpp"
#include "samplet/kernels/detail/anisotropy.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

/// For each dimension, a compression of so many points takes a few seconds at the worst.
constexpr std::array<std::int64_t, max_dimension> most_searched_points{50000, 20000, 6000, 4000};
/// The count is not monotonic in the moments, so the search goes on past a slightly worse one.
constexpr double tolerated_rise = 1.15;
/// A sample whose matrix is this full cannot show how sparse that of more points would be.
constexpr double saturated_share = 0.3;
constexpr int most_moments = 8;

}  // namespace

Metric metric_for(const std::vector<Kernel>& kernels, int dimension) {
  if (dimension < 1 || dimension > max_dimension)
    throw InputError(fmt::format("points need 1 to 4 coordinates, not {}", dimension));
  return roundest_map(kernels, dimension);
}

// This line runs through the best choices for the Matern kernels in two and three dimensions.
BasisOptions usual_basis_options(const CompressionGoal& goal, int dimension) {
  const int most = dimension <= 2 ? most_moments : dimension == 3 ? 6 : 5;
  const double digits = -std::log10(goal.tolerance());
  return {std::clamp(static_cast<int>(std::lround(1.5 + 0.6 * digits)), 4, most)};
}

BasisOptions best_basis_options(MPI_Comm comm, const Points& points,
                                const std::vector<Kernel>& kernels, const CompressionGoal& goal) {
  return collectively(comm, [&] {
    const Metric metric = metric_for(kernels, points.columns);
    const std::int64_t all = global_sum(comm, points.rows());
    const std::int64_t count = std::min(all, most_searched_points[points.columns - 1]);
    const Points sample = count < all ? subsample(comm, points, count) : points;
    const auto entries_per_row = [&](int moments) {
      const Basis basis(comm, sample, {moments}, metric);
      double sum = 0;
      try {
        for (const Kernel& kernel : kernels)
          sum += static_cast<double>(compress_within(basis, kernel, goal).matrix().nonzeros());
      } catch (const NumericalError&) {
        return std::numeric_limits<double>::infinity();
      }
      return sum / static_cast<double>(count * std::ssize(kernels));
    };
    const BasisOptions usual = usual_basis_options(goal, points.columns);
    if (kernels.empty()) return usual;
    log_info(fmt::format("searching for the best vanishing moments, on {} points", count));
    BasisOptions best = usual;
    double fewest = entries_per_row(usual.vanishing_moments);
    const double share = fewest / static_cast<double>(count);
    if (count < all && std::isfinite(share) && share > saturated_share) return usual;
    for (const bool upward : {true, false}) {
      // The diagonal is always kept, so a matrix that is little more cannot be improved.
      for (int m = usual.vanishing_moments; m != (upward ? most_moments : 1) && fewest > 1.3;) {
        m = upward ? std::min(m + 2, most_moments) : m > 4 ? m - 2 : m - 1;
        const double entries = entries_per_row(m);
        if (entries > tolerated_rise * fewest || (!upward && std::isinf(entries))) break;
        // More moments take longer, so they have to save something.
        if (entries < (upward ? 0.95 : 1) * fewest)
          std::tie(best, fewest) = std::pair(BasisOptions{m}, entries);
      }
      if (best.vanishing_moments != usual.vanishing_moments) break;
    }
    return best;
  });
}

}  // namespace samplet
