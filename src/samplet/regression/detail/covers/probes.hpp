#pragma once

#include "samplet/algebra/detail/iterative/preconditioner.hpp"
#include "samplet/geometry/detail/halo.hpp"

namespace samplet::detail {

/// The mean square over this many data sets falls below a third of its expectation once in 7,000.
inline constexpr int probe_count = 32;
inline constexpr double probe_margin = 3;

/// Random data sets y = A U' z, for random signs z. Their covariance is close to A, and their exact
/// weights inv(A) y = U' z are known without a solve.
struct Probes {
  /// Collective. The coefficients are those of `basis`.
  Probes(const Basis& basis, const LinearOperator& a, const Preconditioner& preconditioner);

  Vectors weights;  ///< per point
  /// For each cluster, the data's coefficients, with a row per function.
  Halo<std::vector<double>> coefficients;
};

}  // namespace samplet::detail
