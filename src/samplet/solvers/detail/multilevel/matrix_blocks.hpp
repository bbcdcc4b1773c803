#pragma once

#include "samplet/algebra/detail/blocks/local_blocks.hpp"
#include "samplet/geometry/detail/halo.hpp"
#include "samplet/solvers/detail/multilevel/block_source.hpp"

namespace samplet::detail {

/// The blocks of a symmetric Matrix between clusters of one level. The matrix stores only samplets,
/// but a scaling function is a combination of its ancestors' samplets.
class MatrixBlocks : public BlockSource {
 public:
  explicit MatrixBlocks(const Matrix& matrix);

  const Basis& basis() const override { return matrix_.basis(); }
  void fetch(const std::vector<Cluster>& clusters) override;
  void compute(Cluster a, Cluster b, BlockCache& cache, double* block) const override;

 private:
  /// The scaling functions of c, a column for each, in terms of its parent's functions.
  const double* in_parent(Cluster c) const;
  /// Pairs the samplets of a with all functions of b, which is no finer.
  Vectors samplet_rows(Cluster a, Cluster b) const;

  Matrix matrix_;
  BlockExtents extents_;
  Halo<std::vector<double>> two_scale_;  ///< Each Q is stored transposed.
  std::vector<Cluster> clusters_;
  std::unique_ptr<LocalBlocks> entries_;
};

}  // namespace samplet::detail
