#include "samplet/analysis/thresholding.hpp"

#include <fmt/format.h>

#include <bit>
#include <numeric>

#include "samplet/analysis/detail/data_vector.hpp"
#include "samplet/parallel/detail/quantile.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Sizes are divided by the largest, so that their squares neither overflow nor vanish.
double unit_of(MPI_Comm comm, const Vectors& coefficients) {
  double largest = 0;
  for (const double c : coefficients.values) largest = std::max(largest, std::abs(c));
  largest = global_max(comm, largest);
  return largest > 0 ? largest : 1;
}

/// `drops` is called once for each coefficient, in their order.
template <class Drops>
Thresholded without(const Basis& basis, Vectors coefficients, Drops drops) {
  MPI_Comm comm = basis.comm();
  const double unit = unit_of(comm, coefficients);
  Thresholded result;
  double lost = 0;
  double all = 0;
  for (std::int64_t i = 0; i < coefficients.rows(); ++i) {
    const double square = std::pow(coefficients(i) / unit, 2);
    all += square;
    if (drops(i, coefficients(i))) {
      lost += square;
      result.threshold = std::max(result.threshold, std::abs(coefficients(i)));
      coefficients(i) = 0;
    }
    result.kept += coefficients(i) != 0 ? 1 : 0;
  }
  all = global_sum(comm, all);
  lost = global_sum(comm, lost);
  return {basis.inverse_transform(coefficients), std::move(coefficients),
          global_sum(comm, result.kept), all > 0 ? std::sqrt(lost / all) : 0,
          global_max(comm, result.threshold)};
}

/// The finest levels hold little but noise, and a median ignores the few that hold an edge.
double estimated_noise(const Basis& basis, const Vectors& coefficients,
                       const std::vector<int>& levels) {
  constexpr double median_of_normal_size = 0.6744897501960817;
  const double first_fine = quantile(basis.comm(), {levels.begin(), levels.end()}, 0.7);
  if (first_fine == 0)
    throw InputError("there are too few points to estimate the noise: give its variance");
  std::vector<double> sizes;
  for (std::int64_t i = 0; i < coefficients.rows(); ++i) {
    if (levels[i] >= first_fine) sizes.push_back(std::abs(coefficients(i)));
  }
  return std::pow(quantile(basis.comm(), std::move(sizes), 0.5) / median_of_normal_size, 2);
}

}  // namespace

Thresholded threshold(const Basis& basis, const Vectors& values, double tolerance) {
  MPI_Comm comm = basis.comm();
  return collectively(comm, [&] {
    if (!(tolerance >= 0 && tolerance < 1)) {
      throw InputError(
          fmt::format("the tolerance must be at least 0 and below 1, not {}", tolerance));
    }
    Vectors coefficients = data_coefficients(basis, values);
    const double unit = unit_of(comm, coefficients);
    const auto square_of = [&](double c) { return std::pow(c / unit, 2); };
    std::vector<double> squares(coefficients.rows());
    std::ranges::transform(coefficients.values, squares.begin(), square_of);
    std::ranges::sort(squares);
    std::vector<double> sums(squares.size() + 1);
    std::partial_sum(squares.begin(), squares.end(), sums.begin() + 1);
    const auto sum_below = [&](double limit) {
      return global_sum(comm, sums[std::ranges::lower_bound(squares, limit) - squares.begin()]);
    };
    const double allowed = tolerance * tolerance * global_sum(comm, sums.back());

    // Positive doubles are ordered like their bits, and no square is above 1.
    std::uint64_t bits = 0;
    for (std::uint64_t bit = std::uint64_t{1} << 61; bit > 0; bit /= 2) {
      if (sum_below(std::bit_cast<double>(bits | bit)) <= allowed) bits |= bit;
    }
    const auto limit = std::bit_cast<double>(bits);
    // Of the coefficients that equal the limit, the first go, as far as the error allows.
    const double spare = limit > 0 ? (allowed - sum_below(limit)) / limit : 0;
    auto place =
        static_cast<double>(rank_offsets(comm, std::ranges::count(squares, limit))[rank_of(comm)]);
    return without(basis, std::move(coefficients), [&](std::int64_t /*row*/, double c) {
      return square_of(c) < limit || (square_of(c) == limit && ++place <= spare);
    });
  });
}

Thresholded denoise(const Basis& basis, const Vectors& values, std::optional<double> noise) {
  return collectively(basis.comm(), [&] {
    if (noise && !(*noise >= 0 && std::isfinite(*noise)))
      throw InputError("the noise is a variance, so at least 0");
    Vectors coefficients = data_coefficients(basis, values);
    const std::vector<int> levels = basis.supports().levels;
    const double variance = noise ? *noise : estimated_noise(basis, coefficients, levels);
    const double limit = std::sqrt(2 * variance * std::log(static_cast<double>(basis.size())));
    Thresholded result = without(basis, std::move(coefficients), [&](std::int64_t row, double c) {
      return levels[row] > 0 && std::abs(c) <= limit;
    });
    result.threshold = limit;
    result.noise = variance;
    return result;
  });
}

}  // namespace samplet
