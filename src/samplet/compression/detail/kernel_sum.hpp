#pragma once

#include <memory>

#include "samplet/basis/basis.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

struct KernelSumOptions {
  /// A cluster acts through its interpolation nodes on sites at least eta diameters away. With
  /// infinity the sum is direct and exact.
  double eta = 1.25;
  int interpolation_degree = 8;
};

/// Sums k(z, x_j) w_j over the basis' points x_j, at distributed sites z, in O((M + N) log N).
/// Nothing is thresholded, so it is far more accurate than a compressed matrix. Its memory is
/// O(M + N). All calls are collective.
class KernelSum {
 public:
  /// The sites are the basis' own points.
  KernelSum(const Basis& basis, const KernelSumOptions& options);
  /// There must be at least one site on some rank.
  KernelSum(const Basis& basis, const Points& sites, const KernelSumOptions& options);

  /// From weights per point to sums per site, both in input order. Further columns cost little.
  Vectors apply(const Kernel& kernel, const Vectors& weights) const;

 private:
  struct Plan;
  std::shared_ptr<const Plan> plan_;
};

/// Local. k(x_i, z_j) for points x and a few sites z that every rank has: one column per site.
Vectors kernel_columns(const Kernel& kernel, const Points& points, const Points& sites);

}  // namespace samplet::detail
