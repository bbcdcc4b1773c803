#include "samplet/solvers/detail/multilevel/matrix_blocks.hpp"

#include "samplet/parallel/detail/memory.hpp"

namespace samplet::detail {

MatrixBlocks::MatrixBlocks(const Matrix& matrix)
    : matrix_(matrix), extents_(matrix.pattern()), two_scale_(matrix.basis().samplets().tree()) {}

void MatrixBlocks::fetch(const std::vector<Cluster>& clusters) {
  const Samplets& samplets = matrix_.basis().samplets();
  const ClusterTree& tree = samplets.tree();
  clusters_.clear();
  for (int level = 0; level <= tree.shape().depth(); ++level) {
    const ClusterRange range = tree.holding_own_points(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      clusters_.push_back(c);
      if (!tree.owns(c) || tree.shape().is_leaf(c)) continue;
      const int n = numbering().functions(c);
      std::vector<double>& q = two_scale_.own(c) = samplets.two_scale(c);
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < i; ++j) std::swap(q[i * n + j], q[j * n + i]);
      }
    }
  }
  for (Cluster c : clusters) {
    for (; c >= root_cluster; c /= 2) clusters_.push_back(c);
  }
  sort_unique(clusters_);
  two_scale_.fetch(clusters_);
  // The blocks hold one triangle, but about as many zeros as entries.
  require_memory_for_step(tree.comm(), 8.0 * matrix_.nonzeros() / tree.shape().ranks(),
                          "the multilevel factor");
  entries_ =
      std::make_unique<LocalBlocks>(extents_, matrix_.data().values.data(), clusters_,
                                    LocalBlocks::Request{.filter = [](Cluster row, Cluster column) {
                                      return level_of(row) >= level_of(column);
                                    }});
}

const double* MatrixBlocks::in_parent(Cluster c) const {
  return &two_scale_[c / 2][c % 2 * numbering().scaling(c)];
}

Vectors MatrixBlocks::samplet_rows(Cluster a, Cluster b) const {
  const int rows = numbering().rows(a);
  const int scaling = numbering().scaling(b);
  Vectors result(rows, numbering().functions(b));
  if (b != root_cluster) {
    const Vectors above = samplet_rows(a, b / 2);
    small_gemm(rows, scaling, above.columns, by_rows(above.row(0), above.columns), in_parent(b),
               above.columns, result.row(0), result.columns);
  }
  const auto blocks = entries_->blocks(place_of(clusters_, a));
  const int place = place_of(clusters_, b);
  const auto found = std::ranges::lower_bound(blocks, place, {}, &Block::other);
  if (found == blocks.end() || found->other != place) return result;
  for (int i = 0; i < found->shape.lines; ++i) {
    std::copy_n(found->values + i * found->shape.length, found->shape.length,
                result.row(i) + scaling);
  }
  return result;
}

void MatrixBlocks::compute(Cluster a, Cluster b, BlockCache& cache, double* block) const {
  const int scaling = numbering().scaling(a);
  const MatrixView out{block, padded(numbering().functions(b))};
  std::fill(out.row(0), out.row(numbering().functions(a)), 0);
  const Vectors lower = samplet_rows(a, b);
  for (int i = 0; i < lower.rows(); ++i)
    std::copy_n(lower.row(i), lower.columns, out.row(scaling + i));
  if (a == root_cluster) return;
  const Vectors right = samplet_rows(b, a);
  for (int i = 0; i < scaling; ++i) {
    for (int j = 0; j < right.rows(); ++j) out.row(i)[scaling + j] = right(j, i);
  }
  const int n = 2 * scaling;
  Vectors half(n, scaling);
  cache.work().gemm(n, scaling, n, cache(a / 2, b / 2), in_parent(b), n, half.row(0));
  small_gemm(scaling, scaling, n, transposed(in_parent(a), n), half.row(0), scaling, block,
             out.stride);
}

}  // namespace samplet::detail
