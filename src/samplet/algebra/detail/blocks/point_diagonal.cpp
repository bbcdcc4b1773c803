#include "samplet/algebra/detail/blocks/point_diagonal.hpp"

#include <numeric>

#include "samplet/algebra/detail/blocks/local_blocks.hpp"
#include "samplet/basis/detail/point_values.hpp"
#include "samplet/compression/detail/staging.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

/// Counts the rows of c and of all its ancestors.
int chain_rows(const Numbering& numbering, Cluster c) {
  int rows = 0;
  for (; c >= root_cluster; c /= 2) rows += numbering.rows(c);
  return rows;
}

}  // namespace

Matrix diagonal_in_samplets(const Basis& basis, const Vectors& diagonal) {
  return collectively(basis.comm(), [&] {
    const Samplets& samplets = basis.samplets();
    const ClusterTree& tree = samplets.tree();
    const Numbering& numbering = samplets.numbering();
    const Vectors weights = tree.to_tree_order(diagonal);

    // Each cluster gets one dense block: the rows of itself and its ancestors, by its own rows. The
    // clusters above the cut level come first, since their blocks are summed over the ranks.
    std::vector<std::int64_t> starts(tree.slots() + 1);
    for (int level = 0; level <= tree.shape().depth(); ++level) {
      for (Cluster c = tree.known(level).first; c < tree.known(level).last; ++c) {
        starts[tree.slot(c) + 1] =
            starts[tree.slot(c)] + chain_rows(numbering, c) * numbering.rows(c);
      }
    }
    std::vector<double> sums(starts.back());
    const ClusterRange leaves = tree.owned(tree.shape().depth());
    for (Cluster leaf = leaves.first; leaf < leaves.last; ++leaf) {
      const Vectors x = samplets_on_leaf(samplets, leaf);
      Vectors weighted = x;
      for (std::int64_t i = 0; i < x.rows(); ++i) {
        for (int j = 0; j < x.columns; ++j) weighted(i, j) *= weights(tree.local_begin(leaf) + i);
      }
      int place = 0;
      for (Cluster c = leaf; c >= root_cluster; place += numbering.rows(c), c /= 2) {
        small_gemm(x.columns - place, numbering.rows(c), static_cast<int>(x.rows()),
                   transposed(x.row(0) + place, x.columns), weighted.row(0) + place, x.columns,
                   sums.data() + starts[tree.slot(c)], numbering.rows(c), Update::add);
      }
    }
    all_reduce(tree.comm(), std::span(sums).first(starts[first_cluster(tree.shape().cut_level())]),
               MPI_SUM);

    std::vector<Staging> staging(1, Staging(numbering, 0));
    for (const Cluster v : samplets.row_clusters()) {
      double* lines = sums.data() + starts[tree.slot(v)];
      for (Cluster w = v; w >= root_cluster;
           lines += numbering.rows(w) * numbering.rows(v), w /= 2) {
        staging[0].add(v, w, lines, numbering.rows(v));
      }
    }
    return lay_out_rows(basis, staging);
  });
}

Vectors point_diagonal(const Matrix& a) {
  return collectively(a.basis().comm(), [&] {
    const Samplets& samplets = a.basis().samplets();
    const ClusterTree& tree = samplets.tree();
    const Numbering& numbering = samplets.numbering();
    std::vector<Cluster> clusters;
    for (int level = 0; level <= tree.shape().depth(); ++level) {
      for (Cluster c = tree.built(level).first; c < tree.built(level).last; ++c)
        clusters.push_back(c);
    }
    const BlockExtents extents(a.pattern());
    const LocalBlocks nested(
        extents, a.data().values.data(), clusters,
        {.filter = [](Cluster row, Cluster column) { return contains(column, row); }});

    Vectors diagonal(tree.points().rows(), 1);
    for_each_cluster(tree.owned(tree.shape().depth()), [&](Cluster leaf) {
      const Vectors x = samplets_on_leaf(samplets, leaf);
      const auto place = [&](Cluster c) { return x.columns - chain_rows(numbering, c); };
      const int count = static_cast<int>(x.rows());
      for (Cluster v = leaf; v >= root_cluster; v /= 2) {
        for (const LocalBlocks::Block& block : nested.blocks(place_of(clusters, v))) {
          const Cluster w = clusters[block.other];
          Vectors half(count, block.length);
          small_gemm(count, block.length, block.lines, by_rows(x.row(0) + place(v), x.columns),
                     block.values, block.length, half.row(0), block.length);
          const double* right = x.row(0) + place(w);
          for (int i = 0; i < count; ++i, right += x.columns) {
            diagonal(tree.local_begin(leaf) + i) +=
                (w == v ? 1 : 2) * std::inner_product(half.row(i), half.row(i + 1), right, 0.0);
          }
        }
      }
    });
    return tree.to_input_order(diagonal);
  });
}

}  // namespace samplet::detail
