#include <cmath>
#include <deque>
#include <mutex>
#include <numbers>

#include "samplet/kernels/detail/radial.hpp"

namespace samplet::detail {
namespace {

/// Returns 2^(1 - nu) / Gamma(nu) z^nu K_nu(z). The order must be small, so that nothing overflows.
long double normalised_bessel(long double nu, long double z) {
  return 2 * std::pow(z / 2, nu) / std::tgamma(nu) * std::cyl_bessel_k(nu, z);
}

double matern_correlation(double smoothness, double r) {
  const long double z = std::sqrt(2.0L * smoothness) * r;
  // Out here the correlation is far below rounding. The limit of 10,000 keeps exp(-z) within the
  // range of a long double.
  if (z > 200 + 2 * smoothness || z > 10000) return 0;
  if (smoothness <= 2) return static_cast<double>(normalised_bessel(smoothness, z));
  // The recurrence m(nu + 1) = m(nu) + z^2 / (4 nu (nu - 1)) m(nu - 1) raises the order. It is
  // stable, since all its terms are positive.
  const int steps = static_cast<int>(std::ceil(smoothness)) - 2;
  long double nu = smoothness - steps;
  long double previous = normalised_bessel(nu - 1, z);
  long double current = normalised_bessel(nu, z);
  for (int step = 0; step < steps; ++step, nu += 1) {
    previous = std::exchange(current, current + z * z / (4 * nu * (nu - 1)) * previous);
  }
  // Tiny values become 0, which keeps subnormal numbers out of later products.
  return current < 1e-90L ? 0 : static_cast<double>(current);
}

RadialTable tabulate_matern(double smoothness) {
  constexpr int terms = RadialTable::terms;
  constexpr int pieces = 1 << RadialTable::piece_bits;
  std::array<double, terms> nodes{};
  for (int i = 0; i < terms; ++i) nodes[i] = std::cos(std::numbers::pi * (i + 0.5) / terms);

  RadialTable table;
  table.coefficients.assign(terms, 0.0);
  table.coefficients[0] = 1;
  for (int exponent = RadialTable::lowest_exponent; exponent < RadialTable::highest_exponent;
       ++exponent) {
    for (int piece = 0; piece < pieces; ++piece) {
      std::array<double, terms> c{};
      for (int i = 0; i < terms; ++i) {
        const double s = std::ldexp(1 + (piece + (nodes[i] + 1) / 2) / pieces, exponent);
        c[i] = matern_correlation(smoothness, std::sqrt(s));
      }
      // Computes the divided differences, and converts Newton's form to monomial coefficients.
      for (int k = 1; k < terms; ++k) {
        for (int i = terms - 1; i >= k; --i) c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - k]);
      }
      for (int k = terms - 2; k >= 0; --k) {
        for (int i = k; i < terms - 1; ++i) c[i] -= nodes[k] * c[i + 1];
      }
      table.coefficients.insert(table.coefficients.end(), c.begin(), c.end());
    }
  }
  table.coefficients.resize(table.coefficients.size() + terms);  // Zero past the table.
  return table;
}

}  // namespace

std::shared_ptr<const RadialTable> matern_table(double smoothness) {
  // One step of a fit needs two tables for each summand.
  constexpr std::size_t most_kept = 16;
  static std::mutex mutex;
  static std::deque<std::pair<double, std::shared_ptr<const RadialTable>>> kept;
  const std::scoped_lock lock(mutex);
  for (const auto& [order, table] : kept) {
    if (order == smoothness) return table;
  }
  if (kept.size() == most_kept) kept.pop_front();
  return kept
      .emplace_back(smoothness, std::make_shared<const RadialTable>(tabulate_matern(smoothness)))
      .second;
}

}  // namespace samplet::detail
