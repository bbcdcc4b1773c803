#pragma once

#include <vector>

#include "samplet/solvers/detail/preconditioner.hpp"

namespace samplet::detail {

struct Solved {
  Vectors x;
  Vectors residual;  ///< b - A x
  /// This is b' inv(A) b for each column. Its error is of second order in that of x.
  std::vector<double> quadratic_form;
  /// This is b' U'U b for each column, the same by the preconditioner alone.
  std::vector<double> preconditioned_form;
};

/// Returns the largest r' inv(A) r that a column may end with, given its b' inv(A) b so far.
using StoppingTest = std::function<double(double quadratic_form)>;

/// Collective. Solves A x = b for all columns at once. Throws NumericalError if the iteration does
/// not converge, and NotPositiveDefiniteError if it finds that A is not.
Solved conjugate_gradients(const LinearOperator& a, const Preconditioner& preconditioner,
                           const Vectors& b, const StoppingTest& allowed);

}  // namespace samplet::detail
