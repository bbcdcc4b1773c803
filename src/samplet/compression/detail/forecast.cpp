#include "samplet/compression/detail/forecast.hpp"

#include <cmath>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

double forecast_nonzeros(std::int64_t points, int dimension, int vanishing_moments, double eta,
                         double threshold) {
  return modelled_nonzeros(plan_numbering(points, dimension, vanishing_moments, 1), dimension,
                           vanishing_moments, eta, threshold);
}

double modelled_nonzeros(const Numbering& numbering, double dimension, int vanishing_moments,
                         double eta, double threshold) {
  const int depth = numbering.shape().depth();
  const auto n = static_cast<double>(numbering.shape().points());
  const double per_cluster = numbering.functions(root_cluster) / 2.0;
  const double d = dimension;
  // This is the share of a level's clusters within `reach` cluster widths of one of them, in a
  // cube.
  const auto share = [&](int level, double reach) {
    const double part = std::min(1.0, (0.5 + reach) * std::exp2(-level / d));
    return std::pow(part * (2 - part), d);
  };
  const auto rows = [&](int level) {
    return level == depth ? n - per_cluster * (std::exp2(depth) - (depth == 0 ? 1 : 0))
                          : per_cluster * std::exp2(std::max(level, 1));
  };

  double total = 0;
  for (int coarse = 0; coarse <= depth; ++coarse) {
    // Between touching clusters, an entry is about proportional to their number of points times
    // their width. Entries decay with the gap and with the difference of the levels. The constants
    // in this loop are fitted to measured matrices.
    const double size = 7e-4 * n * std::exp2(-coarse * (1 + 1 / d));
    for (int fine = coarse; fine <= depth; ++fine) {
      double reach = eta * std::sqrt(d);
      double kept = 1;
      if (threshold > 0) {
        const double margin =
            size * std::exp2(-(fine - coarse) * 2.07 * vanishing_moments / d) / threshold;
        reach = std::min(reach, 1.06 * std::pow(d, -0.68) *
                                    std::pow(margin, 1 / (1.33 * vanishing_moments + 1)));
        kept = margin / (1 + margin);
      }
      total += (fine == coarse ? 1 : 2) * rows(coarse) * rows(fine) * share(coarse, reach) * kept;
    }
  }
  return std::clamp(total, n, n * n);
}

// Six levels halve each axis equally often in one, two and three dimensions.
double filled_dimension(const ClusterTree& tree) {
  const int fine = tree.shape().depth();
  const int coarse = std::max(0, fine - 6);
  const auto mean_diameter = [&](int level) {
    double sum = 0;
    for (Cluster c = tree.owned(level).first; c < tree.owned(level).last; ++c)
      sum += tree.box(c).diameter();
    return global_sum(tree.comm(), sum) / static_cast<double>(first_cluster(level));
  };
  const double large = mean_diameter(coarse);
  const double small = mean_diameter(fine);
  const auto all = static_cast<double>(tree.dimension());
  if (!(small > 0 && large > small)) return all;
  // The box of n points is narrower than their region by about 2 / n.
  const auto spread = [&](int level) {
    const auto n = static_cast<double>(tree.shape().count(first_cluster(level)));
    return (n - 1) / (n + 1);
  };
  const double halvings = std::log2(large / spread(coarse) / (small / spread(fine)));
  return halvings > 0 ? std::clamp((fine - coarse) / halvings, 1.0, all) : all;
}

}  // namespace samplet::detail
