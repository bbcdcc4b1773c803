#include "samplet/solvers/detail/multilevel/diagonal_blocks.hpp"

#include <algorithm>

namespace samplet::detail {

DiagonalBlocks::DiagonalBlocks(WeightedBasis functions, const Vectors& diagonal)
    : functions_(std::move(functions)), blocks_(functions_.plain().samplets().tree()) {
  const ClusterTree& tree = blocks_.tree();
  const Numbering& counts = functions_.plain().samplets().numbering();
  for (int level = tree.shape().depth(); level >= 0; --level) {
    if (tree.splits_siblings(level + 1)) blocks_.fetch(remote_children(tree, level));
    for_each_cluster(tree.owned(level), [&](Cluster c) {
      const int n = counts.functions(c);
      const int width = padded(n);
      const double* q = functions_.two_scale(c).data();
      Vectors half(n, width);
      for (int i = 0; tree.shape().is_leaf(c) && i < n; ++i) {
        for (int j = 0; j < n; ++j) half(i, j) = diagonal(tree.local_begin(c) + i) * q[i * n + j];
      }
      for (int side = 0; !tree.shape().is_leaf(c) && side < 2; ++side) {
        const Cluster child = 2 * c + side;
        small_gemm(n / 2, n, n / 2, by_rows(blocks_[child].data(), padded(counts.functions(child))),
                   q + side * (n / 2) * n, n, half.row(side * (n / 2)), width);
      }
      std::vector<double>& block = blocks_.own(c);
      block.resize(half.values.size());
      small_gemm(n, width, n, transposed(q, n), half.row(0), width, block.data(), width);
    });
  }
}

void DiagonalBlocks::compute(Cluster a, Cluster b, BlockCache& /*cache*/, double* block) const {
  if (a == b) return void(std::ranges::copy(blocks_[a], block));
  std::fill_n(block, numbering().functions(a) * padded(numbering().functions(b)), 0);
}

}  // namespace samplet::detail
