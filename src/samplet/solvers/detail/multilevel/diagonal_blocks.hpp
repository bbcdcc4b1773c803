#pragma once

#include "samplet/solvers/detail/multilevel/block_source.hpp"

namespace samplet::detail {

/// The blocks of a diagonal matrix, between clusters on one level.
class DiagonalBlocks : public BlockSource {
 public:
  /// Collective. `diagonal` has a value per point, in tree order.
  DiagonalBlocks(WeightedBasis functions, const Vectors& diagonal);

  const Basis& basis() const override { return functions_.plain(); }
  WeightedBasis functions() const override { return functions_; }
  void fetch(const std::vector<Cluster>& clusters) override { blocks_.fetch(clusters); }
  void compute(Cluster a, Cluster b, BlockCache& cache, double* block) const override;

 private:
  WeightedBasis functions_;
  /// A cluster's block with itself is the only one that is not 0.
  Halo<std::vector<double>> blocks_;
};

}  // namespace samplet::detail
