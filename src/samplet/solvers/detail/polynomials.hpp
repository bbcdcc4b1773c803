#pragma once

#include <array>
#include <vector>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// The polynomials up to a total degree, combined so that on the points they are orthogonal with
/// mean square 1.
class Polynomials {
 public:
  /// Collective. Throws InputError if the points cannot tell them apart.
  Polynomials(MPI_Comm comm, const Points& points, int degree);

  /// Returns their values, with a row per point.
  Vectors at(const Points& points) const;
  /// Returns the sum of p(x) p(y) over them.
  Kernel kernel() const;
  /// Converts their coefficients to those of the monomials about the origin.
  Vectors monomial_coefficients(const Vectors& coefficients) const;

  const std::vector<std::array<int, max_dimension>>& exponents() const { return exponents_; }
  const std::vector<double>& origin() const { return origin_; }

 private:
  Vectors monomials(const Points& points) const;

  std::vector<std::array<int, max_dimension>> exponents_;
  std::vector<double> origin_;
  Vectors mixing_;
};

}  // namespace samplet::detail
