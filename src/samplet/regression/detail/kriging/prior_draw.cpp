#include "samplet/regression/detail/kriging/prior_draw.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/cosine.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// This gives about 25 waves to each factor of e in the frequency.
constexpr int waves = 1024;
/// The spectral density is tabulated in this many cells, within which it is nearly constant.
constexpr int cells = 512;

/// The range of the logarithm of the frequency, in inverse length scales. Phases of higher ones
/// would have no digits left.
constexpr double lowest = -21;
constexpr double highest = 21;

std::optional<OwnAxes> axes_of_waves(const Summand& summand, const Frame& frame) {
  const std::optional<OwnAxes> axes = frame.own_axes(summand);
  const bool has_spectrum = axes && !summand.has_period() &&
                            summand.function().spectrum(summand.parameters(), axes->count);
  return has_spectrum ? axes : std::nullopt;
}

}  // namespace

PriorDraw::PriorDraw(const Summand& summand, const OwnAxes& axes, double variance,
                     std::uint64_t seed, std::uint64_t stream)
    : amplitudes_(waves), phases_(waves), frequencies_(max_dimension, waves) {
  const auto& [map, dimension] = axes;
  const auto spectrum = summand.function().spectrum(summand.parameters(), dimension);
  // Drawing by the density's fourth root gives the faint scales, on which the posterior lives, a
  // fair number of waves. The amplitudes make up for it.
  constexpr double width = (highest - lowest) / cells;
  std::vector<double> cumulative(cells + 1);
  double covered = 0;
  for (int c = 0; c < cells; ++c) {
    const double density = spectrum(lowest + (c + 0.5) * width);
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
      share = spectrum(u) * width * cumulative.back() / (mass * strata);
    }
    amplitudes_[w] = std::sqrt(-2 * variance * share * std::log(1 - random.uniform(w, 1)));
    phases_[w] = random.uniform(w, 2);

    std::array<double, max_dimension> k{};
    double square = 0;
    for (int axis = 0; axis < dimension; ++axis) {
      k[axis] = random.normal(w, 2 + axis);
      square += k[axis] * k[axis];
    }
    for (int i = 0; i < dimension; ++i) {
      k[i] *= std::exp(u) / (full_turn * std::sqrt(square));
      for (int axis = 0; axis < max_dimension; ++axis) frequencies_(axis, w) += k[i] * map[i][axis];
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

bool has_spectra(const ProcessModel& model, const Frame& frame) {
  return std::ranges::all_of(model.kernel(), [&](const Summand& summand) {
    return axes_of_waves(summand, frame).has_value();
  });
}

Vectors wave_sums(const ProcessModel& model, const Frame& frame, double unit, const Points& points,
                  std::uint64_t seed, int first, int count) {
  const std::size_t summands = model.kernel().size();
  Vectors draws(points.rows(), count);
  for (std::size_t s = 0; s < summands; ++s) {
    const Summand& summand = model.kernel()[s];
    const std::optional<OwnAxes> axes = axes_of_waves(summand, frame);
    if (!axes) continue;
    Vectors part(points.rows(), count);
    for (int c = 0; c < count; ++c)
      PriorDraw(summand, *axes, 1, seed, (first + c) * summands + s).add_to(points, part, c);
    const Kernel kernel = frame.kernel(summand, unit);
    if (summand.is_radial() && !summand.local() && points.rows() > 0) {
      add_to(draws, part, std::sqrt(kernel_diagonal(kernel, row_range(points, 0, 1))(0)));
      continue;
    }
    Vectors deviations = kernel_diagonal(kernel, points);
    for (double& value : deviations.values) value = std::sqrt(value);
    add_to(draws, scaled_rows(std::move(part), deviations));
  }
  return draws;
}

}  // namespace samplet::detail
