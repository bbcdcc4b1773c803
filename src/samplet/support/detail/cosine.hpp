#pragma once

#include <array>
#include <cmath>
#include <numbers>

namespace samplet::detail {

inline constexpr double full_turn = 2 * std::numbers::pi;

inline constexpr std::array<double, 11> sine_series = [] {
  std::array<double, 11> series{};
  double term = full_turn;
  for (int k = 0; k < 11; ++k) {
    series[k] = term;
    term *= -full_turn * full_turn / ((2 * k + 2) * (2 * k + 3));
  }
  return series;
}();

/// cos(2 pi t) to rounding, without branches or calls, so that loops over it use SIMD.
inline double cosine_of_turns(double t) {
  constexpr double rounder = 0x1.8p52;
  const double x = 0.25 - std::abs(t - ((t + rounder) - rounder));
  double sum = 0;
#pragma GCC unroll 11
  for (int k = 10; k >= 0; --k) sum = sum * (x * x) + sine_series[k];
  return sum * x;
}

}  // namespace samplet::detail
