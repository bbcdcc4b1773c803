#include "samplet/algebra/detail/functions/short_series.hpp"

#include <array>
#include <cmath>

namespace samplet::detail {

std::optional<ShortSeries> short_series(double radius, double tolerance) {
  // At a radius of 1, this many of Taylor's terms leave less than rounding does.
  constexpr int terms = 20;
  if (!(radius <= 1)) return std::nullopt;
  std::array<double, terms> b{1};
  for (int k = 1; k < terms; ++k) b[k] = b[k - 1] / k;
  double error = 2 * b.back() / terms * std::pow(radius, terms);

  // Chebyshev's economisation removes the highest term by subtracting a multiple of the monic
  // Chebyshev polynomial of its degree, which is at most 2 (radius / 2)^k on the interval.
  for (int k = terms - 1; k > ShortSeries::degree; --k) {
    error += std::abs(b[k]) * 2 * std::pow(radius / 2, k);
    double coefficient = b[k];
    for (int j = 1; 2 * j <= k; ++j) {
      coefficient *= -radius * radius / 4 * (k - 2 * j + 2) * (k - 2 * j + 1) / (j * (k - j));
      b[k - 2 * j] -= coefficient;
    }
  }
  error *= std::exp(radius);
  if (!(error <= tolerance)) return std::nullopt;

  // Comparing the powers from x^8 down to x^3 leaves one quadratic equation, for e2.
  const double c4 = std::sqrt(b[8]);
  const double c3 = b[7] / (2 * c4);
  const double sum = (b[6] - c3 * c3) / c4;
  const double d1 = (b[5] - sum * c3) / c4;
  const double middle = (sum - c4 * d1 / c3) / 2;
  const double e2 = middle + std::sqrt(middle * middle - (b[4] - d1 * c3 - c4 * b[3] / c3));
  return ShortSeries{c4, c3, sum - e2, d1, e2, (b[3] - d1 * e2) / c3, b[2], b[1], b[0], error};
}

}  // namespace samplet::detail
