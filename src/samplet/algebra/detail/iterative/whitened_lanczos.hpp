#pragma once

#include <vector>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/algebra/detail/iterative/tridiagonal.hpp"

namespace samplet::detail {

/// Independent Lanczos processes on U A U', from vectors of random signs and length 1. The operator
/// and the preconditioner must outlive it.
class WhitenedLanczos {
 public:
  /// It takes `count` of the random vectors, which are numbered from `first`.
  WhitenedLanczos(const LinearOperator& a, const Preconditioner& preconditioner, int first,
                  int count);

  const std::vector<Tridiagonal>& matrices() const { return matrices_; }
  /// Collective.
  void step();

 private:
  const LinearOperator& a_;
  const Preconditioner& preconditioner_;
  Vectors current_;
  Vectors previous_;
  std::vector<Tridiagonal> matrices_;
};

}  // namespace samplet::detail
