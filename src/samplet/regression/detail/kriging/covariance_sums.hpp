#pragma once

#include <memory>
#include <vector>

#include "samplet/compression/kernel_sum.hpp"
#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

class ClusterBases;
class ClusterTree;
class WeightedBasis;

/// Whether some summand is far from round in the problem's frame.
bool shapes_differ(const Problem& problem);
/// The most nodes that pay in skeletons which serve only the blocks of a factor and of covers.
int most_block_nodes(const Problem& problem, const ClusterTree& tree);

/// The fast sums of a problem's kernel. Clusters can be round for only one shape of kernel, so
/// summands of very different shapes each get a tree of their own. All calls are collective. The
/// problem must outlive it.
class CovarianceSums {
 public:
  CovarianceSums(const Problem& problem, Basis basis, const KernelSumOptions& options);

  /// These two are as in KernelSum.
  Vectors apply(const Vectors& weights) const;
  Vectors at(const Points& sites, const Vectors& weights) const;

  /// Counts the kernel values that `apply` multiplies by, over all ranks. It is not collective.
  double entries() const { return entries_; }

  /// Returns how these functions, on the tree of the given basis, act on the whole kernel.
  std::shared_ptr<ClusterBases> cluster_bases(const WeightedBasis& functions,
                                              bool saves_memory) const;

 private:
  const Problem* problem_;
  Basis basis_;
  KernelSumOptions options_;
  bool is_split_ = false;
  double entries_ = 0;
  std::vector<KernelSum> sums_;  ///< one for the whole kernel, or one for each summand
};

}  // namespace samplet::detail
