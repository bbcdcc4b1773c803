#include "samplet/algebra/detail/functions/series_plan.hpp"

#include <algorithm>
#include <cmath>

namespace samplet::detail {
namespace {

SeriesPlan plan_with(double norm, int degree, int squarings) {
  // The remainder is at most r^(degree + 1) / (degree + 1)! e^r times exp(B), for r = |B|.
  const double radius = std::ldexp(norm, -squarings);
  double remainder = std::exp(radius);
  for (int k = 1; k <= degree + 1; ++k) remainder *= radius / k;
  return {degree, squarings, std::expm1(std::ldexp(remainder, squarings))};
}

}  // namespace

int SeriesPlan::stride() const {
  return std::max(1, static_cast<int>(std::lround(std::sqrt(degree))));
}

int SeriesPlan::products() const {
  return stride() - 1 + std::max(degree - 1, 0) / stride() + squarings;
}

SeriesPlan plan_series(double norm, double tolerance, std::optional<int> degree) {
  // Scaling the norm to at most 1 keeps the terms of the series from cancelling much.
  const int least = norm > 1 ? static_cast<int>(std::ceil(std::log2(norm))) : 0;
  if (degree) return plan_with(norm, *degree, least);

  // Among plans of equal cost, the one with the fewest squarings wins, since each squaring doubles
  // the error so far. At a norm of 1, degree 30 leaves a remainder far below rounding.
  constexpr int highest_degree = 30;
  SeriesPlan best = plan_with(norm, highest_degree, least);
  for (int squarings = least; squarings < least + 4; ++squarings) {
    for (int candidate = highest_degree; candidate >= 1; --candidate) {
      const SeriesPlan plan = plan_with(norm, candidate, squarings);
      if (plan.error <= tolerance && plan.products() < best.products()) best = plan;
    }
  }
  return best;
}

}  // namespace samplet::detail
