#pragma once

#include <vector>

#include "samplet/basis/detail/monomials.hpp"
#include "samplet/geometry/detail/box.hpp"

namespace samplet::detail {

/// Moment matrices: a row per function and a column per monomial, stored by rows. Monomials are
/// centred in a cluster's box and scaled to it.
class Moments {
 public:
  /// Takes monomials of as many degrees as it needs to have at least `count`.
  Moments(int dimension, int count);

  int count() const { return static_cast<int>(exponents_.size()); }

  /// Of the Dirac measures at `rows` points.
  void of_points(const double* points, int rows, const Box& box, double* moments) const;

  /// Rewrites `rows` functions' moments in a child's box as moments in its parent's.
  void translate(const double* child_moments, int rows, const Box& child, const Box& parent,
                 double* moments) const;

  /// Returns the orthogonal Q, by rows, that makes `moments` a staircase, and replaces them by
  /// Q' moments. Each new function then annihilates all monomials before its step.
  std::vector<double> triangularise(double* moments, int rows) const;

 private:
  int dimension_;
  int degree_ = 0;
  std::vector<Exponents> exponents_;
  /// Per axis and monomial, the one with that exponent lowered by 1, or -1.
  std::array<std::vector<int>, max_dimension> lowered_;
};

}  // namespace samplet::detail
