#include "samplet/regression/detail/response/normal_integrals.hpp"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

namespace samplet::detail {
namespace {

constexpr double normal_peak = std::numbers::inv_sqrtpi / std::numbers::sqrt2;

/// Calls body(z, weight) for a trapezoidal rule of the standard normal density. The logistic
/// function's poles lie pi / deviation off the axis, so this step leaves an error of about 1e-12.
template <class Body>
void for_each_node(double deviation, double longest_step, const Body& body) {
  const double step = std::max(1e-3, std::min(longest_step, 0.7 / deviation));
  // A small probability has its mass as far out as the deviation.
  const auto count = static_cast<int>((8 + std::min(deviation, 8.0)) / step);
  for (int k = -count; k <= count; ++k)
    body(k * step, step * normal_peak * std::exp(-k * step * k * step / 2));
}

}  // namespace

ResponseMoments response_moments(Link link, double mean, double deviation) {
  if (std::isnan(mean + deviation)) return {NAN, NAN, NAN};
  const double variance = deviation * deviation;
  if (link == Link::identity) return {mean, variance, 1};
  if (link == Link::log) {
    const double expected = std::exp(mean + variance / 2);
    return {expected, expected * expected * std::expm1(variance), expected};
  }
  // The smaller of the two probabilities keeps its digits, and so does a difference from the
  // median.
  const double lower = -std::abs(mean);
  const double median = inverse_link(link, lower);
  double shift = 0;
  double square = 0;
  double slope = 0;
  for_each_node(deviation, 0.7, [&](double z, double weight) {
    const double p = inverse_link(link, lower + deviation * z);
    shift += weight * (p - median);
    square += weight * (p - median) * (p - median);
    slope += weight * p * (1 - p);
  });
  return {mean > 0 ? 1 - (median + shift) : median + shift, std::max(0.0, square - shift * shift),
          slope};
}

std::vector<double> logistic_coefficients(double mean, double deviation, int count) {
  std::vector<double> coefficients(count);
  const double median = inverse_link(Link::logit, mean);
  for_each_node(2 * deviation, 1 / std::sqrt(count), [&](double z, double weight) {
    const double value = weight * (inverse_link(Link::logit, mean + deviation * z) - median);
    double before = 1;
    double polynomial = z;
    for (int k = 1; k <= count; ++k) {
      coefficients[k - 1] += value * polynomial;
      before =
          std::exchange(polynomial, (z * polynomial - std::sqrt(k) * before) / std::sqrt(k + 1));
    }
  });
  return coefficients;
}

// The integrand can peak at the mean, at the observation and between them, with any width. So the
// pieces of the rule double in length away from each of those places.
double log_predictive(const Density& density, Response y, double mean, double deviation) {
  if (deviation == 0) return density.log_density(y, mean);
  const auto logarithm = [&](double f) {
    return density.log_density(y, f) - std::pow((f - mean) / deviation, 2) / 2;
  };
  const double own = density.start(y);
  const double width = std::min(deviation, 1 / std::sqrt(density.information(y.size, own)));
  double low = std::min(mean, own) - 10 * deviation;
  double high = std::max(mean, own) + 10 * deviation;
  std::vector<double> ends{low, high};
  while (high - low > width / 8 && low < std::midpoint(low, high) &&
         std::midpoint(low, high) < high) {
    const double middle = std::midpoint(low, high);
    (density.slopes(y, middle).gradient * deviation * deviation > middle - mean ? low : high) =
        middle;
  }
  double top = -HUGE_VAL;
  for (const double centre : {mean, own, low}) {
    top = std::max(top, logarithm(centre));
    for (int k = 0; std::ldexp(width, k) < 20 * deviation; ++k)
      ends.insert(ends.end(), {centre - std::ldexp(width, k), centre + std::ldexp(width, k)});
  }
  std::ranges::sort(ends);
  double sum = 0;
  for (std::size_t k = 1; k < ends.size(); ++k) {
    sum += boost::math::quadrature::gauss<double, 7>::integrate(
        [&](double f) { return std::exp(logarithm(f) - top); }, ends[k - 1], ends[k]);
  }
  return top + std::log(sum * normal_peak / deviation);
}

double normal_tail(double x, double mean, double deviation) {
  if (deviation == 0) return mean > x ? 1 : 0;
  return std::erfc((x - mean) / deviation / std::numbers::sqrt2) / 2;
}

}  // namespace samplet::detail
