#include "samplet/regression/detail/kriging/covariance_sums.hpp"

#include <algorithm>
#include <climits>
#include <cmath>
#include <numeric>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/solvers/detail/multilevel/cluster_bases.hpp"

namespace samplet::detail {
namespace {

Points mapped(const Points& points, const OwnAxes& own) {
  Points images(points.rows(), own.count);
  for (std::int64_t i = 0; i < images.rows(); ++i) {
    for (int axis = 0; axis < own.count; ++axis)
      images(i, axis) =
          std::inner_product(points.row(i), points.row(i + 1), own.map[axis].begin(), 0.0);
  }
  return images;
}

}  // namespace

bool shapes_differ(const Problem& problem) {
  return std::ranges::any_of(problem.summands, [](const RoundSummand& summand) {
    return summand.distortion > largest_shared_distortion;
  });
}

int most_block_nodes(const Problem& problem, const ClusterTree& tree) {
  const bool is_direct = shapes_differ(problem) && problem.data.count <= most_direct_block_points;
  return std::min(most_nodes_for(tree), is_direct ? most_direct_block_nodes : INT_MAX);
}

CovarianceSums::CovarianceSums(const Problem& problem, Basis basis, const KernelSumOptions& options)
    : problem_(&problem), basis_(std::move(basis)), options_(options) {
  is_split_ = options.accuracy > 0 && shapes_differ(problem);
  if (is_split_) {
    KernelSumOptions share = options;
    share.accuracy /= std::sqrt(static_cast<double>(problem.summands.size()));
    for (const RoundSummand& summand : problem.summands) {
      const Basis own(problem.data.comm, mapped(problem.data.points, summand.axes), {1});
      sums_.emplace_back(own, summand.kernel, share);
    }
  } else {
    sums_.emplace_back(basis_, problem.kernel, options);
  }
  for (const KernelSum& sum : sums_)
    entries_ += static_cast<double>(global_sum(problem.data.comm, sum.local_entries()));
}

Vectors CovarianceSums::apply(const Vectors& weights) const {
  Vectors total = sums_[0].apply(weights);
  for (std::size_t s = 1; s < sums_.size(); ++s) add_to(total, sums_[s].apply(weights));
  return total;
}

Vectors CovarianceSums::at(const Points& sites, const Vectors& weights) const {
  if (!is_split_) return sums_[0].at(sites, weights);
  Vectors total(sites.rows(), weights.columns);
  for (std::size_t s = 0; s < sums_.size(); ++s)
    add_to(total, sums_[s].at(mapped(sites, problem_->summands[s].axes), weights));
  return total;
}

std::shared_ptr<ClusterBases> CovarianceSums::cluster_bases(const WeightedBasis& functions,
                                                            bool saves_memory) const {
  if (!is_split_)
    return std::make_shared<ClusterBases>(functions, sums_[0].skeletons(), saves_memory);
  const ClusterTree& tree = basis_.samplets().tree();
  const Skeletons skeletons(tree, problem_->kernel, {block_slack * options_.accuracy, options_.eta},
                            most_block_nodes(*problem_, tree), tree.box(root_cluster));
  return std::make_shared<ClusterBases>(functions, skeletons, saves_memory);
}

}  // namespace samplet::detail
