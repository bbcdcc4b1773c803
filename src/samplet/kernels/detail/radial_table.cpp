#include "samplet/kernels/detail/radial_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <numbers>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Function = RadialTable::Function;
constexpr int terms = RadialTable::terms;

/// A piece may be off by this share of the function's size.
constexpr double largest_table_error = 2e-12;
/// A table that leaves gaps is tried again with 2 to this power pieces in an octave.
constexpr int finer_piece_bits = 5;

double value_at(const Function& function, double r) {
  function(std::span(&r, 1));
  return r;
}

/// Returns the distances at these places of every piece, where -1 and 1 are its ends.
std::vector<double> distances_at(std::span<const double> places, int piece_bits) {
  const int pieces = 1 << piece_bits;
  std::vector<double> distances;
  for (int exponent = RadialTable::lowest_exponent; exponent < RadialTable::highest_exponent;
       ++exponent) {
    for (int piece = 0; piece < pieces; ++piece) {
      for (const double t : places)
        distances.push_back(std::sqrt(std::ldexp(1 + (piece + (t + 1) / 2) / pieces, exponent)));
    }
  }
  return distances;
}

/// Returns where a function ends that is 0 from some sample on, unless it only fades away.
double range_of(const Function& function, const std::vector<double>& distances,
                const std::vector<double>& values, double at_zero) {
  const auto last = std::find_if(values.rbegin(), values.rend(), [](double x) { return x != 0; });
  if (last == values.rbegin() || last == values.rend()) return HUGE_VAL;
  double inside = distances[values.rend() - last - 1] / 2;
  double outside = 4 * inside;
  for (int step = 0; step < 60; ++step) {
    const double middle = (inside + outside) / 2;
    (value_at(function, middle) != 0 ? inside : outside) = middle;
  }
  const bool is_abrupt = std::abs(value_at(function, 0.95 * outside)) > 1e-13 * std::abs(at_zero);
  return is_abrupt ? outside : HUGE_VAL;
}

RadialTable interpolate(const Function& function, int piece_bits) {
  std::array<double, terms> nodes{};
  for (int i = 0; i < terms; ++i) nodes[i] = std::cos(std::numbers::pi * (i + 0.5) / terms);
  const std::vector<double> distances = distances_at(nodes, piece_bits);
  std::vector<double> values = distances;
  function(values);
  const double at_zero = value_at(function, 0);
  RadialTable table{.piece_bits = piece_bits,
                    .coefficients = std::vector<double>(terms),
                    .range = range_of(function, distances, values, at_zero)};
  table.coefficients[0] = at_zero;
  const auto matters = [&](double value) { return !(std::abs(value) < 1e-18 * std::abs(at_zero)); };
  const auto last = values.rend() - std::find_if(values.rbegin(), values.rend(), matters);
  if (const auto beyond = last + 2 * std::ptrdiff_t{terms}; beyond < std::ssize(values))
    table.negligible_from = distances[beyond] * distances[beyond];
  for (double& value : values) {
    table.grows = table.grows || std::abs(value) > 1.001 * std::abs(at_zero);
    // Tiny values become 0, which keeps subnormal numbers out of later products.
    if (std::abs(value) < 1e-90 * std::abs(at_zero)) value = 0;
  }
  const double at_end = values.back();
  for (std::size_t first = 0; first < values.size(); first += terms) {
    double* c = &values[first];
    // Computes the divided differences, and converts Newton's form to monomial coefficients.
    for (int k = 1; k < terms; ++k) {
      for (int i = terms - 1; i >= k; --i) c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - k]);
    }
    for (int k = terms - 2; k >= 0; --k) {
      for (int i = k; i < terms - 1; ++i) c[i] -= nodes[k] * c[i + 1];
    }
  }
  table.coefficients.insert(table.coefficients.end(), values.begin(), values.end());
  table.coefficients.push_back(at_end);
  table.coefficients.resize(table.coefficients.size() + terms - 1);
  return table;
}

/// Turns the inaccurate pieces into gaps, and returns their share.
double mark_gaps(const Function& function, RadialTable& table) {
  // The error of a smooth function peaks at the ends, and a kink next to one shows only there.
  constexpr std::array places{-1 + 1e-9, -0.7, 0.0, 0.38, 1 - 1e-9};
  std::vector<double> exact = distances_at(places, table.piece_bits);
  function(exact);
  // A function that is 0 at 0 may lose its digits there, which does no harm.
  const double at_one = std::abs(value_at(function, 1));
  const double least_size =
      std::max(std::abs(table.coefficients[0]), std::isfinite(at_one) ? 1e-3 * at_one : 0);
  const std::size_t pieces = exact.size() / places.size();
  double gaps = 0;
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    double* c = &table.coefficients[(piece + 1) * terms];
    const double size = std::max(least_size, std::abs(c[0]) + std::abs(c[1]));
    bool is_accurate = std::isfinite(size);
    for (std::size_t k = 0; k < places.size(); ++k) {
      double value = 0;
      for (int i = terms - 1; i >= 0; --i) value = value * places[k] + c[i];
      is_accurate = is_accurate && std::abs(value - exact[piece * places.size() + k]) <=
                                       largest_table_error * size;
    }
    if (is_accurate) continue;
    c[0] = NAN;
    ++gaps;
  }
  if (gaps > 0) table.in_gaps = function;
  return gaps / static_cast<double>(pieces);
}

}  // namespace

RadialTable tabulate(const Function& function) {
  return interpolate(function, RadialTable().piece_bits);
}

RadialTable tabulate_and_check(const Function& function) {
  if (!std::isfinite(value_at(function, 0))) {
    throw InputError(
        "the kernel's function is not finite at r = 0: give its limit there, as in "
        "'r > 0 ? sin(r) / r : 1'");
  }
  RadialTable table = tabulate(function);
  const double share = mark_gaps(function, table);
  if (share == 0) return table;
  RadialTable finer = interpolate(function, finer_piece_bits);
  return mark_gaps(function, finer) < share ? finer : table;
}

void fill_gaps(const RadialTable& table, double factor, std::span<const double> squares,
               std::span<double> values) {
  std::vector<double> found;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(values[i])) found.push_back(std::sqrt(squares[i]));
  }
  table.in_gaps(found);
  for (std::size_t i = 0, next = 0; i < values.size(); ++i) {
    if (!std::isnan(values[i])) continue;
    values[i] = factor * found[next++];
    if (std::isfinite(values[i])) continue;
    throw InputError(
        fmt::format("the kernel's function is {} at r = {:.6g}", values[i], std::sqrt(squares[i])));
  }
}

}  // namespace samplet::detail
