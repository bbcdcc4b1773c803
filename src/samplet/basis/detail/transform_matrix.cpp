#include "samplet/basis/detail/transform_matrix.hpp"

#include "samplet/basis/detail/point_values.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

CsrRows transform_matrix(const Basis& basis) {
  struct Entry {
    std::int64_t row;
    std::int64_t column;
    double value;
  };
  return collectively(basis.comm(), [&] {
    const Samplets& samplets = basis.samplets();
    const ClusterTree& tree = samplets.tree();
    const Numbering& numbering = samplets.numbering();
    std::vector<std::vector<Entry>> parcels(tree.shape().ranks());
    const ClusterRange leaves = tree.owned(tree.shape().depth());
    for (Cluster leaf = leaves.first; leaf < leaves.last; ++leaf) {
      const Vectors values = samplets_on_leaf(samplets, leaf);
      int place = 0;
      for (Cluster c = leaf; c >= root_cluster; c /= 2) {
        auto& parcel = parcels[tree.shape().owner(c)];
        for (std::int64_t row = numbering.first_row(c); row < numbering.end_row(c);
             ++row, ++place) {
          for (std::int64_t i = 0; i < values.rows(); ++i) {
            parcel.push_back(
                {row, tree.input_indices()[tree.local_begin(leaf) + i], values(i, place)});
          }
        }
      }
    }

    std::vector<std::vector<std::pair<std::int64_t, double>>> by_row(basis.local_rows());
    const std::int64_t first_row = basis.first_row();
    for (const auto& parcel : exchange(tree.comm(), std::move(parcels))) {
      for (const Entry& entry : parcel)
        by_row[entry.row - first_row].emplace_back(entry.column, entry.value);
    }
    CsrRows rows;
    for (auto& row : by_row) {
      std::ranges::sort(row);
      for (const auto& [column, value] : std::exchange(row, {})) {
        rows.columns.push_back(column);
        rows.values.push_back(value);
      }
      rows.starts.push_back(std::ssize(rows.columns));
    }
    return rows;
  });
}

}  // namespace samplet::detail
