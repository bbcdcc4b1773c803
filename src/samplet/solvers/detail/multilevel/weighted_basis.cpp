#include "samplet/solvers/detail/multilevel/weighted_basis.hpp"

#include <cmath>

#include "samplet/basis/detail/two_scale.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

WeightedBasis::WeightedBasis(Basis basis, const Vectors& weights) : basis_(std::move(basis)) {
  if (weights.columns == 0) return;
  const ClusterTree& tree = basis_.samplets().tree();
  two_scale_ = std::make_shared<const std::vector<std::vector<double>>>(
      two_scale_matrices(tree, polynomial_count(tree.dimension(), basis_.vanishing_moments() - 1),
                         tree.to_tree_order(weights).values));
  for (const double weight : weights.values) added_logdet_ += 2 * std::log(weight);
  added_logdet_ = global_sum(tree.comm(), added_logdet_);
}

WeightedBasis WeightedBasis::times(const Vectors& factors) const {
  const ClusterTree& tree = basis_.samplets().tree();
  std::vector<std::vector<double>> matrices(tree.slots());
  for (int level = 0; level <= tree.shape().depth(); ++level) {
    for_each_cluster(tree.owned(level), [&](Cluster c) {
      std::vector<double>& q = matrices[tree.slot(c)] = two_scale(c);
      const std::int64_t n = tree.shape().is_leaf(c) ? tree.shape().count(c) : 0;
      for (std::int64_t k = 0; k < n * n; ++k) q[k] *= factors(tree.local_begin(c) + k / n);
    });
  }
  WeightedBasis product = *this;
  product.two_scale_ =
      std::make_shared<const std::vector<std::vector<double>>>(std::move(matrices));
  double logs = 0;
  for (const double factor : factors.values) logs += 2 * std::log(factor);
  product.added_logdet_ += global_sum(tree.comm(), logs);
  return product;
}

}  // namespace samplet::detail
