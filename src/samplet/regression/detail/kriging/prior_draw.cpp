#include "samplet/regression/detail/kriging/prior_draw.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// This gives about 25 waves to each factor of e in the frequency.
constexpr int waves = 1024;
/// The spectral density is tabulated in this many cells, within which it is nearly constant.
constexpr int cells = 512;
constexpr double turn = 2 * std::numbers::pi;

/// The range of the logarithm of the frequency, in inverse length scales. Phases of higher ones
/// would have no digits left.
constexpr double lowest = -21;
constexpr double highest = 21;

/// The share of the variance per unit of u, the logarithm of the frequency.
double spectral_density(const Covariance& summand, int dimension, double u) {
  const double half = dimension / 2.0;
  const double square = std::exp(2 * u);
  const double sphere = std::numbers::ln2 - std::lgamma(half) + dimension * u;
  if (summand.family == Family::gaussian) {
    return std::exp(sphere - half * std::numbers::ln2 - square / 2);
  }
  const double nu = summand.family == Family::matern ? summand.smoothness : 0.5;
  return std::exp(sphere + std::lgamma(nu + half) - std::lgamma(nu) - half * std::log(2 * nu) -
                  (nu + half) * std::log1p(square / (2 * nu)));
}

constexpr std::array<double, 11> sine_series = [] {
  std::array<double, 11> series{};
  double term = turn;
  for (int k = 0; k < 11; ++k) {
    series[k] = term;
    term *= -turn * turn / ((2 * k + 2) * (2 * k + 3));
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

}  // namespace

PriorDraw::PriorDraw(const Covariance& summand, const LinearMap& map, int dimension,
                     std::uint64_t seed, std::uint64_t stream)
    : amplitudes_(waves), phases_(waves), frequencies_(max_dimension, waves) {
  // Drawing by the density's fourth root gives the faint scales, on which the posterior lives, a
  // fair number of waves. The amplitudes make up for it.
  constexpr double width = (highest - lowest) / cells;
  std::vector<double> cumulative(cells + 1);
  double covered = 0;
  for (int c = 0; c < cells; ++c) {
    const double density = spectral_density(summand, dimension, lowest + (c + 0.5) * width);
    cumulative[c + 1] = cumulative[c] + std::pow(density, 0.25);
    covered += density * width;
  }

  const Random random(Random(seed, "prior").bits(stream), "waves");
  constexpr int white_waves = 16;
  constexpr int strata = waves - white_waves;
  for (int w = 0; w < waves; ++w) {
    // What a very rough kernel has beyond the range is white noise on any real set of points.
    double u = highest;
    double share = std::max(0.0, 1 - covered - 1e-9) / white_waves;
    if (w < strata) {
      const double level = (w + random.uniform(w, 0)) / strata * cumulative.back();
      const auto cell = std::upper_bound(cumulative.begin(), cumulative.end() - 1, level) - 1;
      const double mass = cell[1] - cell[0];
      u = lowest +
          width * (static_cast<double>(cell - cumulative.begin()) + (level - *cell) / mass);
      share = spectral_density(summand, dimension, u) * width * cumulative.back() / (mass * strata);
    }
    amplitudes_[w] = std::sqrt(-2 * summand.variance * share * std::log(1 - random.uniform(w, 1)));
    phases_[w] = random.uniform(w, 2);

    std::array<double, max_dimension> k{};
    double square = 0;
    for (int axis = 0; axis < dimension; ++axis) {
      k[axis] = random.normal(w, 2 + axis);
      square += k[axis] * k[axis];
    }
    for (int i = 0; i < dimension; ++i) {
      k[i] *= std::exp(u) / (turn * std::sqrt(square));
      for (int axis = 0; axis < dimension; ++axis) frequencies_(axis, w) += k[i] * map[i][axis];
    }
  }
}

void PriorDraw::add_to(const Points& points, Vectors& values, int column) const {
  const auto at_point = [&](std::int64_t i) {
    std::array<double, max_dimension> x{};
    std::copy_n(points.row(i), points.columns, x.begin());
    const double* k = frequencies_.row(0);
    const double* phases = phases_.data();
    const double* amplitudes = amplitudes_.data();
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int w = 0; w < waves; ++w) {
      const double t = phases[w] + k[w] * x[0] + k[waves + w] * x[1] + k[2 * waves + w] * x[2] +
                       k[3 * waves + w] * x[3];
      sum += amplitudes[w] * cosine_of_turns(t);
    }
    values(i, column) += sum;
  };
  parallel_for(points.rows(), at_point, 64);
}

}  // namespace samplet::detail
