#include "samplet/regression/detail/fit/periodogram.hpp"

#include <complex>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/detail/cosine.hpp"

namespace samplet::detail {
namespace {

constexpr int bins = 1 << 14;
/// The power is computed at this many frequencies for each further cycle in the record.
constexpr int oversampling = 4;
/// A peak is compared with the frequencies that are up to this many cycles away.
constexpr int background_cycles = 24;

/// The mean value of a short time, and where that lies in the record, from 0 to 1.
struct Sample {
  double place;
  double value;
};

std::vector<Sample> binned(const Data& data, double start, double duration) {
  Vectors sums(bins, 3);
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    const double place = (data.points(i, data.points.columns - 1) - start) / duration;
    double* bin = sums.row(std::clamp(static_cast<int>(place * bins), 0, bins - 1));
    bin[0] += 1;
    bin[1] += place;
    bin[2] += data.values(i);
  }
  all_reduce(data.comm, std::span(sums.values), MPI_SUM);
  std::vector<Sample> samples;
  for (int b = 0; b < bins; ++b) {
    if (sums(b, 0) > 0) samples.push_back({sums(b, 1) / sums(b, 0), sums(b, 2) / sums(b, 0)});
  }
  return samples;
}

/// Takes off the straight line, whose ends would leak into every frequency.
void detrend(std::vector<Sample>& samples) {
  const auto count = static_cast<double>(samples.size());
  Sample mean{0, 0};
  for (const auto [place, value] : samples)
    mean = {mean.place + place / count, mean.value + value / count};
  double product = 0;
  double square = 0;
  for (const auto [place, value] : samples) {
    product += (place - mean.place) * value;
    square += std::pow(place - mean.place, 2);
  }
  for (auto& [place, value] : samples)
    value -= mean.value + product / square * (place - mean.place);
}

std::vector<double> powers(const std::vector<Sample>& samples, int frequencies) {
  std::vector<std::complex<double>> sums(frequencies);
  for (const auto [place, value] : samples) {
    const std::complex step = std::polar(1.0, full_turn * place / oversampling);
    std::complex<double> wave = value;
    for (std::complex<double>& sum : sums) sum += std::exchange(wave, wave * step);
  }
  std::vector<double> power(frequencies);
  for (int k = 0; k < frequencies; ++k) power[k] = std::norm(sums[k]);
  return power;
}

}  // namespace

std::optional<double> strongest_period(const Data& data) {
  const Box box = bounding_box(data.comm, data.points);
  const int time = data.points.columns - 1;
  if (box.side(time) == 0) return std::nullopt;
  std::vector<Sample> samples = binned(data, box.lower[time], box.side(time));
  // Past half as many cycles as samples, an even record shows only aliases.
  const int most = oversampling * std::min(bins / 8, static_cast<int>(samples.size()) / 2);
  const int least = 5 * oversampling / 2;
  if (most < 2 * least) return std::nullopt;
  detrend(samples);
  const std::vector<double> power = powers(samples, most);
  int best = 0;
  for (int k = least; k + 1 < most; ++k) {
    if (power[k] <= std::max(power[k - 1], power[k + 1]) || (best > 0 && power[k] < power[best]))
      continue;
    const int reach = std::min(k, oversampling * background_cycles);
    std::vector<double> around(power.begin() + k - reach,
                               power.begin() + std::min(most, k + reach));
    const auto middle = around.begin() + std::ssize(around) / 2;
    std::ranges::nth_element(around, middle);
    if (power[k] > least_peak_ratio * *middle) best = k;
  }
  if (best == 0) return std::nullopt;
  // A parabola through three powers places the peak between the frequencies.
  const double shift = (power[best + 1] - power[best - 1]) /
                       (4 * power[best] - 2 * power[best - 1] - 2 * power[best + 1]);
  return box.side(time) * oversampling / (best + shift);
}

}  // namespace samplet::detail
