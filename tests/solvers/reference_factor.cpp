#include "solvers/reference_factor.hpp"

#include <cmath>

#include "samplet/parallel/detail/columns.hpp"

namespace oracle {

using namespace samplet::detail;

ClusterFunctions::ClusterFunctions(const Dense& points, int vanishing_moments)
    : basis_(MPI_COMM_SELF, points, {vanishing_moments}) {}

Dense ClusterFunctions::of(Cluster c) const {
  const Samplets& samplets = basis_.samplets();
  const ClusterTree& tree = samplets.tree();
  const int n = samplets.numbering().functions(c);
  Dense inputs(n, static_cast<int>(basis_.size()));
  if (tree.shape().is_leaf(c)) {
    for (int i = 0; i < n; ++i) inputs.row(i)[tree.input_indices()[tree.local_begin(c) + i]] = 1;
  } else {
    inputs = of({{2 * c, 0, n / 2}, {2 * c + 1, 0, n / 2}});
  }
  return product(transposed(Dense(samplets.two_scale(c), n)), inputs);
}

Dense ClusterFunctions::of(const std::vector<Segment>& segments) const {
  Dense rows(0, static_cast<int>(basis_.size()));
  for (const auto [cluster, first, count] : segments) {
    const Dense all = of(cluster);
    rows.values.insert(rows.values.end(), all.row(first), all.row(first + count));
  }
  return rows;
}

// A row of U is a samplet minus its regression on all that comes before, scaled to variance 1.
Dense reference_factor(const ClusterFunctions& functions, const Dense& a, int neighbours) {
  const Samplets& samplets = functions.basis().samplets();
  const Neighbourhoods neighbourhoods(functions.basis(), neighbours);
  Dense u(0, a.columns);
  for (const Cluster c : samplets.row_clusters()) {
    const Dense f = functions.of(neighbourhoods.conditioning_set(c));
    const Dense g = product(f, product(a, transposed(f)));
    for (int size = g.columns - samplets.numbering().rows(c) + 1; size <= g.columns; ++size) {
      Dense last(size, 1);
      last(size - 1) = 1;
      const Dense x = solve(column_range(row_range(g, 0, size), 0, size), last);
      const Dense row =
          scaled(product(transposed(x), row_range(f, 0, size)), 1 / std::sqrt(x(size - 1)));
      u.values.insert(u.values.end(), row.values.begin(), row.values.end());
    }
  }
  return u;
}

}  // namespace oracle
