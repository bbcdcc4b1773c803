#pragma once

#include "samplet/compression/matrix.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

struct LocalFormOptions {
  /// Sites use the samplets of the clusters that they nearly touch, and a budget of the nearest
  /// others, which grows like (1 + 2 reach)^dimension. The cost per site grows like its square.
  double reach = 0.25;
  /// For the kernel between sites and far clusters, as in KernelSumOptions.
  double eta = 1.25;
  int interpolation_degree = 8;
};

/// Collective. For each site z, k' inv(A) k with k = T k(X, z), restricted to the samplets near z
/// on every level. With A the covariance of the data, that is the variance explained by the near
/// data and by the moments of the far data: a lower bound that converges fast as `reach` grows.
///
/// Neighbouring sites share one small dense factorisation, so it needs no global factor, and its
/// memory is O(M + N log N). Throws NumericalError if a principal submatrix is not positive
/// definite, and ResourceError if one would be too large.
Vectors local_quadratic_forms(const Matrix& a, const Kernel& kernel, const Points& sites,
                              const LocalFormOptions& options);

}  // namespace samplet::detail
