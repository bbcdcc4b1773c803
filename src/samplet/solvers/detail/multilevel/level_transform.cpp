#include "samplet/solvers/detail/multilevel/level_transform.hpp"

#include "samplet/basis/detail/samplets.hpp"

namespace samplet::detail {

LevelTransform::LevelTransform(WeightedBasis functions)
    : functions_(std::move(functions)),
      rows_(basis().samplets().tree(), basis().samplets().tree().shape().depth(),
            [&](Cluster c) { return basis().samplets().numbering().functions(c); }) {}

Table LevelTransform::apply(const Vectors& values) const {
  const ClusterTree& tree = basis().samplets().tree();
  const Vectors ordered = tree.to_tree_order(values);
  Table table(rows_.total(), values.columns);
  const int width = table.width;
  rows_.upward(table, [&](Cluster c) {
    const auto [first, n] = rows_[c];
    const double* q = functions_.two_scale(c).data();
    if (tree.shape().is_leaf(c)) {
      return small_gemm(n, table.columns, n, transposed(q, n), ordered.row(tree.local_begin(c)),
                        table.columns, table.row(first), width);
    }
    for (const int side : {0, 1}) {
      small_gemm(n, width, n / 2, transposed(q + side * (n / 2) * n, n),
                 table.row(rows_[2 * c + side].first), width, table.row(first), width, Update::add);
    }
  });
  return table;
}

Vectors LevelTransform::apply_transposed(Table coefficients) const {
  const ClusterTree& tree = basis().samplets().tree();
  Vectors values(tree.points().rows(), coefficients.columns);
  const int width = coefficients.width;
  rows_.downward(coefficients, [&](Cluster c) {
    const auto [first, n] = rows_[c];
    const double* q = functions_.two_scale(c).data();
    if (tree.shape().is_leaf(c)) {
      return small_gemm(n, values.columns, n, by_rows(q, n), coefficients.row(first), width,
                        values.row(tree.local_begin(c)), values.columns);
    }
    for (const int side : {0, 1}) {
      small_gemm(n / 2, width, n, by_rows(q + side * (n / 2) * n, n), coefficients.row(first),
                 width, coefficients.row(rows_[2 * c + side].first), width, Update::add);
    }
  });
  coefficients = Table(0, 0);
  return tree.to_input_order(values);
}

}  // namespace samplet::detail
