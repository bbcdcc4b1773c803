// C(I, J) += A(I, K) B(K, J) is computed by the owner of the finest of the clusters I, J and K. The
// other two are then among that cluster's few coarser neighbours, so a rank needs only its own
// blocks and a thin halo, however long the coarse rows are. Partial sums go back to their holders.
#include "samplet/algebra/detail/blocks/product.hpp"

#include <deque>

#include "samplet/algebra/detail/blocks/local_blocks.hpp"
#include "samplet/algebra/detail/blocks/own_block_rows.hpp"
#include "samplet/algebra/detail/blocks/tile_product.hpp"
#include "samplet/compression/detail/transposition.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// A batch of block rows has about this many numbers for each thread. Fewer would stay in the
/// cache, but leave threads waiting at the end of each batch.
constexpr std::int64_t batch_numbers = 1 << 19;

/// Returns this rank's clusters and their coarser neighbours. A finer cluster has a larger number.
std::vector<Cluster> clusters_in_reach(const Samplets& samplets,
                                       const std::deque<BlockExtents>& patterns) {
  std::vector<Cluster> clusters = samplets.row_clusters();
  for (const BlockExtents& pattern : patterns) {
    std::vector<bool> is_coarser(pattern.block_columns().size());
    for (const Cluster c : samplets.row_clusters()) {
      for (const BlockExtents::Extent& extent : pattern.of(c)) {
        if (pattern.column_of(extent).cluster >= c) break;
        is_coarser[extent.block_column] = true;
      }
    }
    for (std::size_t b = 0; b < is_coarser.size(); ++b) {
      if (is_coarser[b]) clusters.push_back(pattern.block_columns()[b].cluster);
    }
  }
  sort_unique(clusters);
  return clusters;
}

/// Multiplies block rows by one right operand.
class RightOperand {
 public:
  /// Collective. If `halved_diagonal`, the products' diagonal blocks get half their value.
  RightOperand(const BlockExtents& extents, const Matrix& b, const std::vector<Cluster>& clusters,
               bool halved_diagonal)
      : blocks_(extents, b.data().values.data(), clusters, {.by_column = true}),
        tiles_(tiles_of(blocks_, 0, static_cast<int>(clusters.size()))),
        clusters_(extents.samplets(), clusters),
        halved_diagonal_(halved_diagonal) {}

  /// Computes the block rows [first, last) of c, which must hold zeros.
  template <class Blocks>
  void multiply(const Blocks& a, const Blocks& c, int first, int last) const {
    const std::vector<TileRow> left = tiles_of(a, first, last);
    const std::vector<TileRow> result = tiles_of(c, first, last);
    std::vector<std::pair<int, const BlockTile*>> tasks;
    for (int run = 0; run < std::ssize(result); ++run) {
      for (const BlockTile& tile : result[run]) tasks.emplace_back(run, &tile);
    }
    parallel_for(std::ssize(tasks), [&](std::int64_t t) {
      const auto [run, tile] = tasks[t];
      counters().flops += add_tile_product(clusters_, left[run], tiles_[tile->other],
                                           first / tile_size + run, *tile);
    });
    for (int i = first; halved_diagonal_ && i < last; ++i) {
      if (c.blocks(i).empty() || c.blocks(i).back().other != i) continue;
      const Block& diagonal = c.blocks(i).back();
      for (double& value : std::span(diagonal.values, diagonal.shape.size())) value /= 2;
    }
  }

 private:
  LocalBlocks blocks_;
  std::vector<TileRow> tiles_;
  TiledClusters clusters_;
  bool halved_diagonal_;
};

void multiply_in_batches(OwnBlockRows left, const double* left_values, const RightOperand& right,
                         OwnBlockRows result, double* values, int count) {
  Progress progress("product", count);
  for (int first = 0, last = 0; first < count; first = last) {
    for (std::int64_t numbers = 0;
         last < count && (last % tile_size != 0 || numbers < batch_numbers * thread_count());
         ++last) {
      numbers += left.size(last) + result.size(last);
    }
    left.load(first, last, left_values);
    result.load(first, last, nullptr);
    right.multiply(left, result, first, last);
    result.store(values);
    progress.advance(last - first);
  }
}

/// With `one_triangle`, returns L such that the product is L + L'.
Buffer<double> product_values(const Matrix& a, const Matrix& b, const Pattern& mask,
                              bool one_triangle) {
  std::deque<BlockExtents> patterns;
  const auto extents = [&](const Pattern& pattern) -> const BlockExtents& {
    for (const BlockExtents& known : patterns) {
      if (&known.sparsity() == &pattern.sparsity()) return known;
    }
    return patterns.emplace_back(pattern);
  };
  const BlockExtents& of_a = extents(a.pattern());
  const BlockExtents& of_b = extents(b.pattern());
  const BlockExtents& of_mask = extents(mask);
  const auto clusters = clusters_in_reach(mask.basis().samplets(), patterns);
  const int count = static_cast<int>(clusters.size());
  std::function<bool(Cluster, Cluster)> wanted;
  if (one_triangle) wanted = std::greater_equal<>();

  const double* left = a.data().values.data();
  Buffer<double> values(mask.sparsity().entries());
  // The split rows are sums over the ranks, whereas the others are first overwritten.
  const HeldRows& held = mask.basis().samplets().held_rows();
  for (std::int64_t k = 0; k < held.split_rows(); ++k) {
    mask.sparsity().for_each_in_row(held.of_split_row(k),
                                    [&](std::int64_t, std::int64_t at) { values[at] = 0; });
  }
  LocalBlocks remote(of_mask, std::nullopt, clusters,
                     {.lines = Lines::trimmed_rows, .own_rows = false, .filter = wanted});
  {
    const RightOperand right(of_b, b, clusters, one_triangle);
    right.multiply(LocalBlocks(of_a, left, clusters, {.lines = Lines::columns, .own_rows = false}),
                   remote, 0, count);
    multiply_in_batches({of_a, Lines::columns, clusters}, left, right,
                        {of_mask, Lines::trimmed_rows, clusters, wanted}, values.data(), count);
  }
  std::move(remote).add_to(values.data());
  return values;
}

}  // namespace

Matrix formatted_product(const Matrix& a, const Matrix& b, const Pattern& mask) {
  if (&a.data() == &b.data() && a.symmetric()) return symmetric_product(a, b, mask);
  return make_matrix(mask, product_values(a, b, mask, false), false);
}

Matrix symmetric_product(const Matrix& a, const Matrix& b, const Pattern& mask) {
  const Buffer<double> triangle = product_values(a, b, mask, true);
  Buffer<double> values = transposed_values(mask.sparsity(), triangle.data());
  for_each_range(std::ssize(values), [&](std::int64_t first, std::int64_t last) {
    for (std::int64_t i = first; i < last; ++i) values[i] += triangle[i];
  });
  return make_matrix(mask, std::move(values), true);
}

}  // namespace samplet::detail
