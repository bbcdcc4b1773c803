#include "samplet/algebra/detail/blocks/point_diagonal.hpp"

#include "samplet/basis/detail/point_values.hpp"
#include "samplet/compression/detail/staging.hpp"
#include "samplet/compression/detail/thresholding.hpp"
#include "samplet/geometry/detail/halo.hpp"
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

    // Each cluster gets one dense block: the rows of itself and its ancestors, by its own rows.
    std::vector<std::vector<double>> sums(tree.slots());
    std::vector<Cluster> remote;
    for (int level = 0; level <= tree.shape().depth(); ++level) {
      const ClusterRange range = tree.holding_own_points(level);
      for (Cluster c = range.first; c < range.last; ++c) {
        sums[tree.slot(c)].resize(std::int64_t{chain_rows(numbering, c)} * numbering.rows(c));
        if (!tree.owns(c)) remote.push_back(c);
      }
    }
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
                   sums[tree.slot(c)].data(), numbering.rows(c), Update::add);
      }
    }
    const Multicast plan = from_owners(tree, remote);
    const auto added = plan.add_back(
        [&](std::size_t i) { return std::span<const double>(sums[tree.slot(remote[i])]); });
    for (std::size_t k = 0; k < added.size(); ++k) {
      std::vector<double>& sum = sums[tree.slot(plan.served()[k])];
      for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += added[k][i];
    }

    std::vector<Staging> staging(1, Staging(numbering, 0));
    for (const Cluster v : samplets.row_clusters()) {
      std::vector<double> block = std::move(sums[tree.slot(v)]);
      block.resize(block.size() + threshold_overrun);
      double* lines = block.data();
      for (Cluster w = v; w >= root_cluster;
           lines += numbering.rows(w) * numbering.rows(v), w /= 2) {
        staging[0].add(v, w, lines, numbering.rows(v));
      }
    }
    return lay_out_rows(basis, staging);
  });
}

}  // namespace samplet::detail
