#include "samplet/algebra/detail/blocks/point_diagonal.hpp"

#include <map>
#include <numeric>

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

/// Returns the rows of an own cluster, in the columns of itself and then of each ancestor. Those of
/// the ancestors count twice, since they stand for their transposes too.
std::vector<double> chain_block(const Matrix& a, Cluster c) {
  const Sparsity& sparsity = a.pattern().sparsity();
  const Numbering& numbering = a.basis().samplets().numbering();
  const int width = chain_rows(numbering, c);
  std::vector<double> block(static_cast<std::size_t>(numbering.rows(c)) * width);
  for (int i = 0; i < numbering.rows(c); ++i) {
    for (const Sparsity::Run& run :
         sparsity.runs(numbering.first_row(c) + i - sparsity.first_row)) {
      int place = i * width;
      for (Cluster w = c; w >= root_cluster; place += numbering.rows(w), w /= 2) {
        const std::int64_t first = numbering.first_row(w) - run.column_shift;
        for (auto column = std::ranges::lower_bound(run.columns, first);
             column != run.columns.end() && *column < first + numbering.rows(w); ++column) {
          block[place + *column - first] =
              (w == c ? 1 : 2) * a.data().values[run.position + (column - run.columns.begin())];
        }
      }
    }
  }
  return block;
}

std::map<Cluster, std::vector<double>> remote_chain_blocks(const Matrix& a) {
  const ClusterTree& tree = a.basis().samplets().tree();
  std::vector<Cluster> remote;
  for (int level = 0; level < tree.shape().cut_level(); ++level) {
    const ClusterRange range = tree.holding_own_points(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      if (!tree.owns(c)) remote.push_back(c);
    }
  }
  std::map<Cluster, std::vector<double>> blocks;
  const Multicast plan = from_owners(tree, remote);
  plan.fetch([&](std::size_t k, Parcel& parcel) { pack(parcel, chain_block(a, plan.served()[k])); },
             [&](std::size_t i, std::span<const std::byte> bytes) {
               const std::byte* next = bytes.data();
               unpack(next, blocks[remote[i]]);
             });
  return blocks;
}

}  // namespace

Vectors diagonal_at_points(const Matrix& a) {
  const Samplets& samplets = a.basis().samplets();
  const ClusterTree& tree = samplets.tree();
  const Numbering& numbering = samplets.numbering();
  const auto remote = remote_chain_blocks(a);
  const ClusterRange leaves = tree.owned(tree.shape().depth());
  Vectors diagonal(tree.points().rows(), 1);
  // So many leaves in a row share most of their ancestors, whose blocks are then read once.
  constexpr std::int64_t run = 64;
  parallel_for((leaves.size() + run - 1) / run, [&](std::int64_t part) {
    std::vector<std::pair<Cluster, std::vector<double>>> chain(tree.shape().depth() + 1);
    const Cluster first = leaves.first + part * run;
    for (Cluster leaf = first; leaf < std::min(leaves.last, first + run); ++leaf) {
      const Vectors x = samplets_on_leaf(samplets, leaf);
      Vectors product(x.rows(), x.columns);
      int place = 0;
      for (Cluster c = leaf; c >= root_cluster; place += numbering.rows(c), c /= 2) {
        auto& [known, block] = chain[level_of(c)];
        if (std::exchange(known, c) != c) block = tree.owns(c) ? chain_block(a, c) : remote.at(c);
        small_gemm(static_cast<int>(x.rows()), x.columns - place, numbering.rows(c),
                   by_rows(x.row(0) + place, x.columns), block.data(), x.columns - place,
                   product.row(0) + place, x.columns, Update::add);
      }
      for (std::int64_t i = 0; i < x.rows(); ++i) {
        diagonal(tree.local_begin(leaf) + i) =
            std::inner_product(x.row(i), x.row(i + 1), product.row(i), 0.0);
      }
    }
  });
  return tree.to_input_order(diagonal);
}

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
