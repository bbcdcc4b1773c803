#pragma once

#include <limits>

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet::detail {

struct DeterminantOptions {
  double wanted_error = 2;
  /// If the wanted error needs more probes than this, it is missed, and the estimate says so.
  int most_probes = 640;
  /// A few isolated eigenvalues take several steps to show. Conjugate gradients meet the same ones,
  /// so their iterations are a guide.
  int least_steps = 3;
  /// This limits the work, in products of A with four columns. The error says what that has left.
  int most_products = std::numeric_limits<int>::max();
  /// More probes at once save little time, and take memory.
  int probes_at_once = 16;
};

/// Collective. Corrects the preconditioner's log-determinant to that of A, by stochastic Lanczos
/// quadrature. Throws NotPositiveDefiniteError if it finds that A is not.
Estimate log_determinant(const LinearOperator& a, const Preconditioner& preconditioner,
                         const DeterminantOptions& options);

}  // namespace samplet::detail
