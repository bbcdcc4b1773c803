#include "samplet/compression/kernel_sum.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/sums/interactions.hpp"
#include "samplet/compression/detail/sums/tuning.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

const KernelSumOptions& validated(const KernelSumOptions& options) {
  if (!(options.accuracy >= 0) || !(options.eta > 0) || !std::isfinite(options.eta)) {
    throw InputError(fmt::format(
        "kernel sums need an accuracy of at least 0 and a positive, finite eta, not {} and {}",
        options.accuracy, options.eta));
  }
  return options;
}

Table sum_up(const Skeletons& sources, const ClusterRows& rows, const Vectors& weights) {
  const ClusterTree& tree = sources.tree();
  if (weights.columns < 1 || global_max(tree.comm(), weights.columns) != weights.columns) {
    throw InputError("all ranks must give the same number of columns, and at least one");
  }
  const Vectors ordered = tree.to_tree_order(weights);
  Table table(rows.total(), weights.columns);
  rows.upward(table, [&](Cluster c) {
    if (sources.is_bottom(c))
      return table.read(rows[c].first, ordered, tree.local_begin(c), rows[c].count);
    for (const Cluster child : {2 * c, 2 * c + 1}) {
      sources.add_to_parent(child, table.row(rows[child].first), table.width,
                            table.row(rows[c].first));
    }
  });
  return table;
}

Vectors hand_down(const Skeletons& targets, const ClusterRows& rows, Table table) {
  const ClusterTree& tree = targets.tree();
  Vectors sums(tree.points().rows(), table.columns);
  rows.downward(table, [&](Cluster c) {
    if (targets.is_bottom(c))
      return table.write(rows[c].first, sums, tree.local_begin(c), rows[c].count);
    for (const Cluster child : {2 * c, 2 * c + 1}) {
      targets.add_to_child(child, table.row(rows[c].first), table.width,
                           table.row(rows[child].first));
    }
  });
  table = Table(0, 0);
  return tree.to_input_order(sums);
}

Vectors sum(const Skeletons& targets, const ClusterRows& target_rows, const Skeletons& sources,
            const ClusterRows& source_rows, const Interactions& interactions, const Kernel& kernel,
            const Vectors& weights) {
  // Besides the two tables there is a copy of the weights in tree order.
  const std::int64_t rows = target_rows.total() + source_rows.total() + weights.rows();
  require_memory_for_step(sources.tree().comm(),
                          8.0 * static_cast<double>(rows) * padded(weights.columns),
                          "a kernel sum");
  Table sums =
      interactions.apply(kernel, sum_up(sources, source_rows, weights), target_rows.total());
  return hand_down(targets, target_rows, std::move(sums));
}

}  // namespace

struct KernelSum::Plan {
  Plan(Basis given, const Kernel& function, const KernelSumOptions& accuracy)
      : basis(std::move(given)),
        kernel(kernel_on_tree(basis, function)),
        options(validated(accuracy)),
        skeletons(tree(), kernel, options, most_nodes_for(tree()), tree().box(root_cluster)),
        rows(skeletons.rows()),
        interactions(skeletons, rows, skeletons, rows) {}

  const ClusterTree& tree() const { return basis.samplets().tree(); }

  Basis basis;
  Kernel kernel;
  KernelSumOptions options;
  Skeletons skeletons;
  ClusterRows rows;
  Interactions interactions;
};

KernelSum::KernelSum(const Basis& basis, const Kernel& kernel, const KernelSumOptions& options)
    : plan_(collectively(basis.comm(), [&] {
        require_symmetric_kernel(basis, kernel);
        return std::make_shared<Plan>(basis, kernel, options);
      })) {}

const Skeletons& KernelSum::skeletons() const { return plan_->skeletons; }
std::int64_t KernelSum::local_entries() const { return plan_->interactions.entries(); }

Vectors KernelSum::apply(const Vectors& weights) const {
  const Plan& plan = *plan_;
  return collectively(plan.basis.comm(), [&] {
    return sum(plan.skeletons, plan.rows, plan.skeletons, plan.rows, plan.interactions, plan.kernel,
               weights);
  });
}

Vectors KernelSum::at(const Points& sites, const Vectors& weights) const {
  Plan& plan = *plan_;
  MPI_Comm comm = plan.basis.comm();
  return collectively(comm, [&] {
    if (sites.columns != plan.basis.dimension()) {
      throw InputError("the sites and the points differ in dimension");
    }
    if (!on_any_rank(comm, sites.rows() > 0)) return Vectors(0, weights.columns);
    const ClusterTree tree(comm, plan.basis.samplets().coordinates()(sites), sites_per_leaf);
    Skeletons targets(tree, plan.kernel, plan.options, most_site_nodes,
                      plan.tree().box(root_cluster));
    const ClusterRows target_rows = targets.rows();
    std::optional<Skeletons> wider;
    if (Box both = tree.box(root_cluster); !plan.skeletons.reach(both)) {
      const Box& own = plan.tree().box(root_cluster);
      for (const auto& corner : {own.lower, own.upper}) both.include(corner.data(), sites.columns);
      wider.emplace(plan.tree(), plan.kernel, plan.options, most_nodes_for(plan.tree()), both);
    }
    Skeletons& sources = wider ? *wider : plan.skeletons;
    ClusterRows source_rows = sources.rows();
    const std::size_t copies = sources.halo().copies();
    const Interactions interactions(targets, target_rows, sources, source_rows);
    Vectors sums =
        sum(targets, target_rows, sources, source_rows, interactions, plan.kernel, weights);
    sources.halo().forget_since(copies);
    return sums;
  });
}

}  // namespace samplet
