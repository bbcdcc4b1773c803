#include "samplet/algebra/detail/iterative/whitened_series.hpp"

#include <cmath>
#include <numbers>
#include <utility>

#include "samplet/algebra/detail/iterative/whitened_lanczos.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

Spectrum whitened_spectrum(const LinearOperator& a, const Preconditioner& factor,
                           double largest_condition) {
  constexpr int probes = 4;
  constexpr int quiet_steps = 4;
  WhitenedLanczos lanczos(a, factor, 0, probes);
  std::pair ends(1.0, 1.0);
  std::pair marked = ends;
  for (int quiet = 0; quiet < quiet_steps && ends.second <= largest_condition * ends.first;) {
    lanczos.step();
    for (const Tridiagonal& matrix : lanczos.matrices()) {
      const std::vector<double> nodes = gauss_rule(matrix).nodes;
      ends = {std::min(ends.first, nodes.front()), std::max(ends.second, nodes.back())};
    }
    const bool moved = ends.first < 0.97 * marked.first || ends.second > 1.03 * marked.second;
    quiet = moved ? 0 : quiet + 1;
    if (moved) marked = ends;
  }
  return {std::exp2(std::floor(8 * std::log2(0.9 * ends.first)) / 8),
          std::exp2(std::ceil(8 * std::log2(1.05 * ends.second)) / 8)};
}

std::vector<double> power_series(double power, Spectrum spectrum, double error) {
  const auto [a, b] = spectrum;
  constexpr int nodes = 128;
  std::vector<double> series(nodes);
  for (int j = 0; j < nodes; ++j) {
    const double angle = std::numbers::pi * (j + 0.5) / nodes;
    const double value = std::pow((a + b + (b - a) * std::cos(angle)) / 2, power);
    for (int k = 0; k < nodes; ++k)
      series[k] += (k == 0 ? 1 : 2) * value * std::cos(k * angle) / nodes;
  }
  double left = error * std::pow(b, power);
  while (series.size() > 1 && (left -= std::abs(series.back())) > 0) series.pop_back();
  return series;
}

// This is Clenshaw's recurrence, for M moved from its spectrum to [-1, 1].
Vectors sum_of_series(const LinearOperator& a, const Preconditioner& factor, Spectrum spectrum,
                      std::initializer_list<SeriesTerm> terms) {
  const auto [lowest, highest] = spectrum;
  std::ptrdiff_t length = 0;
  for (const SeriesTerm& term : terms) length = std::max(length, std::ssize(term.series));
  Vectors next(terms.begin()->whitened.rows(), terms.begin()->whitened.columns);
  Vectors after_next = next;
  for (auto k = length - 1; k >= 0; --k) {
    Vectors sum = scaled(std::move(after_next), -1);
    if (k + 1 < length) {
      const double scale = (k == 0 ? 1 : 2) / (highest - lowest);
      add_to(sum, factor.whiten(a(factor.whiten_transposed(next))), 2 * scale);
      add_to(sum, next, -(highest + lowest) * scale);
    }
    for (const auto& [series, whitened] : terms) {
      if (k < std::ssize(series)) add_to(sum, whitened, series[k]);
    }
    after_next = std::exchange(next, std::move(sum));
  }
  return next;
}

}  // namespace samplet::detail
