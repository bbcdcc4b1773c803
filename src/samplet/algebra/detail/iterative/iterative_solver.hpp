#pragma once

#include <string>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet::detail {

/// Reaches an asked accuracy with an approximate factor, which it widens where that is too poor.
/// All calls are collective.
class IterativeSolver {
 public:
  virtual ~IterativeSolver() = default;

  /// Solves A x = b down to this relative residual.
  IterativeSolution solve(const Vectors& b, double tolerance);
  /// Estimates the logarithm of the determinant, with an error of at most `tolerance`.
  virtual Estimate logdet_within(double tolerance);
  virtual const Preconditioner& preconditioner() const = 0;

 protected:
  virtual LinearOperator product() const = 0;
  /// Replaces the preconditioner by a better one, or returns false if there is none.
  virtual bool widen() = 0;

 private:
  void widen_or_throw(const std::string& failure);
};

}  // namespace samplet::detail
