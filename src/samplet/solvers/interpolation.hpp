#pragma once

// Interpolation by radial basis functions, with a polynomial.

#include <array>
#include <memory>
#include <vector>

#include "samplet/algebra/factorization.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet {

namespace detail {
struct InterpolantData;
}

/// The function s(z) = sum_j k(z, x_j) w_j + p(z), for each column of the values. It solves
/// (K + shift I) w + p = values at the points, and its weights annihilate all polynomials up to the
/// degree of p. K is the uncompressed kernel matrix. Copies share their data.
class Interpolant {
 public:
  static constexpr int most_degree = 7;

  /// Collective. It iterates down to this residual, relative to the values. Throws InputError if
  /// the kernel needs a higher degree, or the points do not determine the polynomial.
  Interpolant(const Basis& basis, const Kernel& kernel, const Vectors& values, int degree,
              double shift = 0, double tolerance = Factorization::default_residual);
  /// Collective. The same, with the kernels and the shift that a kernel matrix remembers.
  Interpolant(const Matrix& a, const Vectors& values, int degree,
              double tolerance = Factorization::default_residual);

  /// Collective. Returns s at the sites, by fast sums.
  Vectors at(const Points& sites) const;

  /// These are per point.
  const Vectors& weights() const;
  /// The term t of p is the product over the axes a of (z_a - origin_a)^exponents[t][a]. Every rank
  /// has all coefficients, with a row per term.
  const Vectors& coefficients() const;
  const std::vector<std::array<int, max_dimension>>& exponents() const;
  const std::vector<double>& origin() const;

  double residual() const;
  int iterations() const;
  /// The estimated distance of the weights from the true ones, relative to those.
  double kernel_error() const;

 private:
  std::shared_ptr<const detail::InterpolantData> data_;
};

}  // namespace samplet
