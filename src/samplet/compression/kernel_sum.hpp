#pragma once

#include <memory>

#include "samplet/basis/basis.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet {

namespace detail {
class Skeletons;
}

struct KernelSumOptions {
  /// The error to aim for in a kernel value, in the kernel's own units. It is no bound. With 0 the
  /// sums are direct, and take O(N^2) time and memory.
  double accuracy = 1e-9;
  /// A cluster acts through a few of its points on all that is at least eta diameters away.
  double eta = 0.7;

  bool operator==(const KernelSumOptions&) const = default;
};

/// Computes sums of k(z, x_j) w_j over the points x_j of a basis, by a fast multipole method. Time
/// and memory are linear in the points and the sites, and further columns of weights cost little.
/// The kernel must be symmetric. Unless it comes from a Summand, it must be defined in all of
/// space. All calls are collective. Copies share their data.
class KernelSum {
 public:
  KernelSum(const Basis& basis, const Kernel& kernel, const KernelSumOptions& options = {});

  /// Returns the sums at the points themselves. Both they and the weights are in input order.
  Vectors apply(const Vectors& weights) const;
  /// Returns the sums at other sites, distributed like those.
  Vectors at(const Points& sites, const Vectors& weights) const;

  /// These two are not part of the stable interface. The second counts the kernel values in this
  /// rank's share of `apply`.
  const detail::Skeletons& skeletons() const;
  std::int64_t local_entries() const;

 private:
  struct Plan;
  std::shared_ptr<Plan> plan_;
};

}  // namespace samplet
