// The built-in families. A new one is a row of the table at the end, and a class in kernels.py.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <numbers>

#include "samplet/kernels/detail/radial_covariance.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Profile = RadialKernel::Profile;

/// Returns 2^(1 - nu) / Gamma(nu) z^nu K_nu(z). The order must be small, so that nothing overflows.
long double normalised_bessel(long double nu, long double z) {
  // In long double, pow and tgamma would take longer than the Bessel function.
  return 2 * std::exp(nu * std::log(z / 2) - std::lgamma(nu)) * std::cyl_bessel_k(nu, z);
}

double matern(double r, double smoothness) {
  if (r == 0) return 1;
  const long double z = std::sqrt(2.0L * smoothness) * r;
  // Out here the correlation is far below rounding. The limit of 10,000 keeps exp(-z) within the
  // range of a long double.
  if (z > 200 + 2 * smoothness || z > 10000) return 0;
  // In here it rounds to 1, and most of a table's distances lie here.
  if (z < 1e-10 && std::pow(static_cast<double>(z), 2 * std::min(smoothness, 0.95)) < 1e-19)
    return 1;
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
  return static_cast<double>(current);
}

std::optional<RadialProfile> matern_form(double nu) {
  if (nu > 1e4) {
    throw InputError("a smoothness above 10000 is the Gaussian kernel in all but name: use that");
  }
  if (nu == 0.5) return RadialProfile();
  if (nu != 1.5 && nu != 2.5 && nu != 3.5) return std::nullopt;
  const double c2 = nu == 1.5 ? 0 : nu == 2.5 ? 1.0 / 3 : 0.4;
  return RadialProfile{{Profile::polynomial_exponential, 1, c2, nu == 3.5 ? 1.0 / 15 : 0},
                       std::sqrt(2 * nu)};
}

/// Returns the logarithm of the factor that the sphere of frequencies adds to a density.
double log_shell(double u, int dimension) {
  return std::numbers::ln2 - std::lgamma(dimension / 2.0) + dimension * u;
}

double matern_spectrum(double u, int dimension, double nu) {
  const double half = dimension / 2.0;
  return std::exp(log_shell(u, dimension) + std::lgamma(nu + half) - std::lgamma(nu) -
                  half * std::log(2 * nu) - (nu + half) * std::log1p(std::exp(2 * u) / (2 * nu)));
}

double gaussian_spectrum(double u, int dimension, double /*shape*/) {
  return std::exp(log_shell(u, dimension) - dimension / 2.0 * std::numbers::ln2 -
                  std::exp(2 * u) / 2);
}

std::vector<RadialFamily> table_of_families() {
  return {
      {.name = "matern",
       .correlation = matern,
       .own_parameter = KernelParameter("smoothness", 0.5).set_bounds(0.1, 8),
       .closed_form = matern_form,
       .spectrum = matern_spectrum},
      {.name = "exponential",
       .closed_form = [](double) { return matern_form(0.5); },
       .spectrum = [](double u, int d, double) { return matern_spectrum(u, d, 0.5); }},
      {.name = "gaussian",
       .closed_form =
           [](double) {
             return std::optional(RadialProfile{{Profile::gaussian}, std::sqrt(0.5)});
           },
       .spectrum = gaussian_spectrum},
      {.name = "spherical",
       .correlation = [](double r, double) { return r < 1 ? (1 - r) * (1 - r) * (1 + r / 2) : 0; },
       .most_dimensions = 3},
      {.name = "wendland",
       .correlation = [](double r, double) { return r < 1 ? std::pow(1 - r, 4) * (1 + 4 * r) : 0; },
       .most_dimensions = 3},
      {.name = "rational_quadratic",
       .correlation = [](double r, double a) { return std::exp(-a * std::log1p(r * r / (2 * a))); },
       .own_parameter = KernelParameter("alpha", 1).set_bounds(0.01, 100)},
      // The signs of these four make them conditionally positive definite.
      {.name = "thin_plate",
       .correlation = [](double r, double) { return r > 0 ? r * r * std::log(r) : 0; },
       .least_polynomial_degree = 1},
      {.name = "linear",
       .correlation = [](double r, double) { return -r; },
       .least_polynomial_degree = 0},
      {.name = "cubic",
       .correlation = [](double r, double) { return r * r * r; },
       .least_polynomial_degree = 1},
      {.name = "multiquadric",
       .correlation = [](double r, double) { return -std::hypot(1.0, r); },
       .least_polynomial_degree = 0},
  };
}

const std::vector<std::shared_ptr<const RadialCovariance>>& families() {
  static const auto all = [] {
    std::vector<std::shared_ptr<const RadialCovariance>> made;
    for (RadialFamily& row : table_of_families())
      made.push_back(std::make_shared<const RadialCovariance>(std::move(row)));
    return made;
  }();
  return all;
}

}  // namespace

std::shared_ptr<const RadialCovariance> built_in_family(std::string_view name) {
  for (const auto& family : families()) {
    if (family->family().name == name) return family;
  }
  throw InputError(fmt::format("'{}' is no family of kernels; there are {}", name,
                               fmt::join(family_names(), ", ")));
}

}  // namespace samplet::detail

std::vector<std::string> samplet::family_names() {
  std::vector<std::string> names;
  for (const auto& family : detail::families()) names.push_back(family->name());
  return names;
}
