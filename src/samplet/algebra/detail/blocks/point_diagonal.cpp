#include "samplet/algebra/detail/blocks/point_diagonal.hpp"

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

}  // namespace samplet::detail
