#include "samplet/regression/detail/kriging/covariance_sums.hpp"

#include <algorithm>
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

CovarianceSums::CovarianceSums(const Problem& problem, Basis basis, const KernelSumOptions& options)
    : problem_(&problem), basis_(std::move(basis)), options_(options) {
  const bool shapes_differ = std::ranges::any_of(problem.summands, [](const RoundSummand& summand) {
    return summand.distortion > largest_shared_distortion;
  });
  if (options.accuracy == 0 || !shapes_differ) {
    sums_.emplace_back(basis_, problem.kernel, options);
    return;
  }
  is_split_ = true;
  KernelSumOptions share = options;
  share.accuracy /= std::sqrt(static_cast<double>(problem.summands.size()));
  for (const RoundSummand& summand : problem.summands) {
    const Basis own(problem.data.comm, mapped(problem.data.points, summand.axes),
                    {basis_.vanishing_moments()});
    sums_.emplace_back(own, summand.kernel, share);
  }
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

std::shared_ptr<ClusterBases> CovarianceSums::cluster_bases() const {
  if (!is_split_) return std::make_shared<ClusterBases>(basis_, sums_[0].skeletons());
  const ClusterTree& tree = basis_.samplets().tree();
  const Skeletons skeletons(tree, problem_->kernel, options_, most_nodes_for(tree),
                            tree.box(root_cluster));
  return std::make_shared<ClusterBases>(basis_, skeletons);
}

}  // namespace samplet::detail
