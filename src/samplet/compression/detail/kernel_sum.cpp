#include "samplet/compression/detail/kernel_sum.hpp"

#include "samplet/compression/detail/column_transform.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr int sites_per_leaf = 96;

/// Per cluster of a FarField, the weights at its nodes: nodes by columns.
using NodeWeights = std::vector<std::vector<double>>;

void append_weights(const FarField& field, const NodeWeights& weights, Cluster c,
                    std::vector<double>& parcel) {
  const auto& own = weights[field.index(c)];
  parcel.insert(parcel.end(), own.begin(), own.end());
}

const double* take_weights(const FarField& field, NodeWeights& weights, Cluster c,
                           const double* next, int columns) {
  const double* end = next + field[c].nodes.count() * columns;
  weights[field.index(c)].assign(next, end);
  return end;
}

/// Moves the points' weights up the tree to every cluster's nodes, and to the ranks that need them.
NodeWeights weights_at_nodes(const FarField& field, const Vectors& in_tree_order) {
  const ClusterTree& tree = field.tree();
  const int columns = in_tree_order.columns;
  NodeWeights weights(field.size());
  for (int level = tree.shape().depth(); level >= 0; --level) {
    const ClusterRange range = tree.built(level);
    for_each_cluster(range, [&](Cluster c) {
      if (tree.shape().is_leaf(c)) {
        take_weights(field, weights, c, in_tree_order.row(tree.local_begin(c)), columns);
        return;
      }
      std::vector<double> children;
      for (const Cluster child : {2 * c, 2 * c + 1})
        append_weights(field, weights, child, children);
      const Source& source = field[c];
      auto& own = weights[field.index(c)];
      if (source.transfer.empty()) {
        own = std::move(children);
        return;
      }
      const int count = static_cast<int>(source.transfer.size()) / source.nodes.count();
      own.resize(static_cast<std::size_t>(source.nodes.count()) * columns);
      small_gemm(source.nodes.count(), columns, count, by_rows(source.transfer.data(), count),
                 children.data(), columns, own.data(), columns);
    });
    if (level != tree.shape().cut_level()) continue;
    std::vector<double> roots;
    for (Cluster c = range.first; c < range.last; ++c) append_weights(field, weights, c, roots);
    roots = all_concatenated(tree.comm(), roots);
    const double* next = roots.data();
    for (Cluster c = first_cluster(level); c < first_cluster(level + 1); ++c)
      next = take_weights(field, weights, c, next, columns);
  }

  std::vector<std::vector<double>> parcels(tree.shape().ranks());
  for (std::size_t r = 0; r < parcels.size(); ++r) {
    for (const Cluster c : field.sent()[r]) append_weights(field, weights, c, parcels[r]);
  }
  parcels = exchange(tree.comm(), std::move(parcels));
  for (std::size_t r = 0; r < parcels.size(); ++r) {
    const double* next = parcels[r].data();
    for (const Cluster c : field.received()[r])
      next = take_weights(field, weights, c, next, columns);
  }
  return weights;
}

}  // namespace

struct KernelSum::Plan {
  ClusterTree sites;
  double eta;
  FarField field;

  Plan(const Basis& basis, const Points& given, const KernelSumOptions& options)
      : sites(basis.comm(), given, sites_per_leaf),
        eta(options.eta),
        field(basis, options.interpolation_degree, site_regions(sites), eta,
              FarField::Transfers::keep) {
    if (sites.dimension() != basis.dimension())
      throw InputError("the sites and the points differ in dimension");
  }

  void sum_at_leaf(Cluster leaf, const Kernel& kernel, const NodeWeights& weights,
                   Vectors& sums) const {
    const int count = static_cast<int>(sites.shape().count(leaf));
    const int width = padded(count);
    const int columns = sums.columns;
    const PaddedPoints targets(sites.points().row(sites.local_begin(leaf)), count,
                               sites.dimension());
    std::vector<double> totals(static_cast<std::size_t>(columns) * width);
    CountedWork work;
    for (std::vector<Cluster> pending{root_cluster}; !pending.empty();) {
      const Cluster c = pending.back();
      pending.pop_back();
      const Source& source = field[c];
      if (!field.tree().shape().is_leaf(c) &&
          is_near(distance(sites.box(leaf), source.box), eta, source.diameter)) {
        pending.insert(pending.end(), {2 * c + 1, 2 * c});
        continue;
      }
      work.gemm(columns, width, source.nodes.count(),
                transposed(weights[field.index(c)].data(), columns),
                work.evaluate(kernel, source.nodes, targets), width, totals.data(), Update::add);
    }
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < columns; ++j)
        sums(sites.local_begin(leaf) + i, j) = totals[j * width + i];
    }
  }
};

KernelSum::KernelSum(const Basis& basis, const KernelSumOptions& options)
    : KernelSum(basis, basis.samplets().tree().to_input_order(basis.samplets().tree().points()),
                options) {}

KernelSum::KernelSum(const Basis& basis, const Points& sites, const KernelSumOptions& options)
    : plan_(collectively(basis.comm(),
                         [&] { return std::make_shared<const Plan>(basis, sites, options); })) {}

Vectors KernelSum::apply(const Kernel& kernel, const Vectors& weights) const {
  const ClusterTree& sites = plan_->sites;
  return collectively(sites.comm(), [&] {
    const auto at_nodes =
        weights_at_nodes(plan_->field, plan_->field.tree().to_tree_order(weights));
    Vectors sums(sites.points().rows(), weights.columns);
    for_each_cluster(sites.owned(sites.shape().depth()),
                     [&](Cluster leaf) { plan_->sum_at_leaf(leaf, kernel, at_nodes, sums); });
    return sites.to_input_order(sums);
  });
}

Vectors kernel_columns(const Kernel& kernel, const Points& points, const Points& sites) {
  Vectors values(points.rows(), static_cast<int>(sites.rows()));
  if (values.columns == 0) return values;
  const PaddedPoints columns(sites.values.data(), values.columns, sites.columns);
  constexpr std::int64_t batch = 64;
  parallel_for((points.rows() + batch - 1) / batch, [&](std::int64_t b) {
    const int count = static_cast<int>(std::min(batch, points.rows() - b * batch));
    kernel.evaluate(PaddedPoints(points.row(b * batch), count, points.columns).block(),
                    columns.block(), values.row(b * batch));
  });
  counters().kernel_evaluations += std::ssize(values.values);
  return values;
}

}  // namespace samplet::detail
