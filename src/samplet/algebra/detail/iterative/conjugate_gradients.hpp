#pragma once

#include <vector>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

/// The iteration was too slow, so a better preconditioner would help.
class SlowConvergenceError : public NumericalError {
 public:
  using NumericalError::NumericalError;
};

struct Solved {
  Vectors x;
  Vectors residual;  ///< b - A x
  /// This is b' inv(A) b for each column. Its error is of second order in that of x.
  std::vector<double> quadratic_form;
  int iterations = 0;
  /// The smallest eigenvalue of U A U' that the iteration has met, or 1 if that is less. Dividing
  /// r' U'U r by it bounds r' inv(A) r.
  double smallest_eigenvalue = 1;
};

/// Returns the largest r' inv(A) r that a column may end with, given its b' inv(A) b so far.
using StoppingTest = std::function<double(double quadratic_form)>;

/// Collective. Solves A x = b for all columns at once. `smallest_eigenvalue` is what earlier solves
/// have found. Throws SlowConvergenceError if the iteration does not converge, and
/// NotPositiveDefiniteError if it finds that A is not.
Solved conjugate_gradients(const LinearOperator& a, const Preconditioner& preconditioner,
                           const Vectors& b, const StoppingTest& allowed,
                           double smallest_eigenvalue = 1, const Vectors* start = nullptr);

}  // namespace samplet::detail
