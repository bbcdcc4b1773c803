#include "samplet/kernels/detail/anisotropy.hpp"

#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/kernels/detail/summand_kernels.hpp"

namespace samplet::detail {
namespace {

/// Up to this ratio of its axes, a kernel is compressed about as well as a round one.
constexpr double largest_round_ratio = 2.001;

/// Returns the metric of a summand that has one on all axes.
std::optional<LinearMap> map_of(const Summand& summand, int dimension) {
  summand.validate(dimension);
  const std::optional<OwnAxes> own = own_axes(summand, dimension);
  return own && own->count == dimension ? std::optional(own->map) : std::nullopt;
}

/// Returns the ratio of a metric's axes in the coordinates that the map gives.
double ratio_after(const LinearMap& map, const LinearMap& metric, int dimension) {
  return axis_ratio(composed(metric, inverted(map)), dimension);
}

Kernel sum_after(const AffineMap& map, const std::vector<KernelTerm>& terms, int dimension) {
  const auto mapped = [&](const KernelTerm& term) {
    const auto& [weight, summand] = term;
    summand.validate(dimension);
    const Kernel kernel = kernel_in(summand, dimension, map.inverse());
    return weight == 1 ? kernel : weight * kernel;
  };
  Kernel sum = mapped(terms[0]);
  for (std::size_t i = 1; i < terms.size(); ++i) sum = sum + mapped(terms[i]);
  return sum;
}

}  // namespace

Kernel kernel_after(const AffineMap& map, const Kernel& kernel, int dimension) {
  if (map.is_identity()) return kernel;
  const std::vector<KernelTerm>& terms = kernel.facts().terms;
  return terms.empty() ? on_mapped_points(kernel, map.inverse()) : sum_after(map, terms, dimension);
}

LinearMap roundest_map(const std::vector<Kernel>& kernels, int dimension) {
  std::vector<LinearMap> metrics;
  for (const Kernel& kernel : kernels) {
    for (const KernelTerm& term : kernel.facts().terms) {
      if (const auto own = map_of(term.second, dimension)) metrics.push_back(*own);
    }
  }
  const auto distortion = [&](const LinearMap& map) {
    double sum = 0;
    for (const LinearMap& metric : metrics) {
      const double ratio = ratio_after(map, metric, dimension);
      if (ratio > largest_round_ratio) sum += std::log(ratio);
    }
    return sum;
  };
  LinearMap best = identity_map;
  for (const LinearMap& metric : metrics) {
    // The margin keeps rounding from breaking a tie.
    if (distortion(metric) < distortion(best) - 1e-6) best = metric;
  }
  return best;
}

std::vector<RoundPart> round_parts(const Kernel& kernel, int dimension, const AffineMap& preferred,
                                   const std::array<double, max_dimension>& origin) {
  std::vector<std::pair<AffineMap, std::vector<KernelTerm>>> groups{{preferred, {}}};
  for (const KernelTerm& term : kernel.facts().terms) {
    const LinearMap own = map_of(term.second, dimension).value_or(preferred.linear);
    const auto group = std::ranges::find_if(groups, [&](const auto& known) {
      return ratio_after(known.first.linear, own, dimension) <= largest_round_ratio;
    });
    if (group != groups.end()) {
      group->second.push_back(term);
    } else {
      groups.push_back({{own, origin, {}}, {term}});
    }
  }
  if (groups.size() == 1) return {{preferred, kernel_after(preferred, kernel, dimension)}};
  std::vector<RoundPart> parts;
  for (const auto& [map, terms] : groups) {
    if (!terms.empty()) parts.push_back({map, sum_after(map, terms, dimension)});
  }
  return parts;
}

}  // namespace samplet::detail
