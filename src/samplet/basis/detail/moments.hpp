#pragma once

#include <vector>

#include "samplet/basis/detail/monomials.hpp"
#include "samplet/geometry/detail/box.hpp"

namespace samplet::detail {

/// Moment matrices: a row per function and a column per monomial, stored by rows. Monomials are
/// centred in a cluster's box and scaled to it.
class Moments {
 public:
  /// Takes all monomials up to the lowest total degree that gives at least `count` of them.
  Moments(int dimension, int count);

  int count() const { return static_cast<int>(exponents_.size()); }

  /// Computes the moments of the Dirac measures at `rows` points.
  void of_points(const double* points, int rows, const Box& box, double* moments) const;

  /// Rewrites `rows` functions' moments in a child's box as moments in its parent's.
  void translate(const double* child_moments, int rows, const Box& child, const Box& parent,
                 double* moments) const;

  /// Returns the orthogonal Q, stored by rows, that brings `moments` into row echelon form, and
  /// overwrites them with Q' moments. Each new function annihilates all monomials before its pivot.
  std::vector<double> triangularise(double* moments, int rows) const;

 private:
  int dimension_;
  int degree_ = 0;
  std::vector<Exponents> exponents_;
  /// For each axis and monomial, the index of the monomial with that exponent lowered by 1, or -1.
  std::array<std::vector<int>, max_dimension> lowered_;
};

}  // namespace samplet::detail
