#include "samplet/regression/detail/fit/covariance_blocks.hpp"

#include <cmath>

#include "samplet/regression/detail/kriging/covariance_sums.hpp"
#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"

namespace samplet::detail {
namespace {

/// On a line, the far field of a Matern kernel has a rank as low as 1. Skeletons that are exact for
/// it would miss its derivatives, so they are made for the kernel plus those.
Kernel skeleton_kernel(const Frame& frame, const Summand& summand, const Problem& problem) {
  Kernel kernel = frame.kernel(summand, problem.unit);
  if (problem.data.points.columns > 1) return kernel;
  if (!summand.is_radial()) {
    // A user's derivatives are unknown, but a kernel of full rank spans any smooth one.
    const double length = bounding_box(problem.data.comm, problem.data.points).diameter();
    return kernel + Kernel(Matern{0.3, length > 0 ? length : 1});
  }
  constexpr double step = 0.05;
  for (const double sign : {1, -1}) {
    const Summand moved = Summand(summand).scale("length_scale", std::exp(sign * step));
    kernel = kernel + sign / (2 * step) * frame.kernel(moved, problem.unit);
  }
  return kernel;
}

}  // namespace

CovarianceBlocks::CovarianceBlocks(const Problem& problem, const Data& data, const Frame& frame,
                                   const ProcessModel& model, const WeightedBasis& functions,
                                   const std::vector<Cluster>& remote, double accuracy)
    : problem_(problem),
      frame_(frame),
      remote_(remote),
      noise_(functions, functions.plain().samplets().tree().to_tree_order(problem.capped_noise())) {
  const ClusterTree& tree = functions.plain().samplets().tree();
  noise_.fetch(remote);
  for (Summand summand : model.kernel()) {
    const std::optional<LocalDeviation> local = summand.local();
    summand.set_local(std::nullopt);
    const Skeletons skeletons(tree, skeleton_kernel(frame, summand, problem), {accuracy},
                              most_block_nodes(problem, tree), tree.box(root_cluster));
    bases_.push_back(std::make_shared<ClusterBases>(
        local && !local->is_unknown()
            ? functions.times(tree.to_tree_order(Vectors(local->at(data.points))))
            : functions,
        skeletons));
    add_summand(static_cast<int>(bases_.size()) - 1, summand);
  }
}

std::size_t CovarianceBlocks::add(std::unique_ptr<BlockSource> matrix) {
  others_.emplace_back(std::move(matrix))->fetch(remote_);
  return others_.size() - 1;
}

std::size_t CovarianceBlocks::add_summand(int index, Summand summand) {
  return add(std::make_unique<KernelBlocks>(
      bases_[index], frame_.kernel(summand.set_local(std::nullopt), problem_.unit),
      Vectors(bases_[index]->tree().points().rows(), 1)));
}

void CovarianceBlocks::add_derivatives(const Parameters& parameters, const std::vector<double>& x,
                                       double step) {
  for (int i = 0; i < parameters.count(); ++i) {
    const Parameter& parameter = parameters.list()[i];
    Change& change = changes_.emplace_back();
    if (parameter.kind == Parameter::Kind::noise) {
      const double factor = std::exp(x[i]) / problem_.unit;
      const WeightedBasis functions = noise_.functions();
      if (functions.is_orthonormal()) {
        change.of_identity = factor;
        continue;
      }
      const Vectors ones(std::vector(bases_[0]->tree().points().rows(), 1.0));
      change.of_others.emplace_back(add(std::make_unique<DiagonalBlocks>(functions, ones)), factor);
      continue;
    }
    const int s = parameter.summand;
    if (!parameter.scales_summand) {
      std::vector<double> moved = x;
      moved[i] += step;
      change.of_others.emplace_back(add_summand(s, parameters.model(moved).kernel()[s]), 1 / step);
    }
    const double of_unmoved = parameter.scales_summand ? 1 : -1 / step;
    if (summands() == 1 && problem_.data.noise.columns == 0) {
      // The only summand is A without its noise.
      change.of_matrix = of_unmoved;
      change.of_identity = -problem_.noise * of_unmoved;
    } else {
      change.of_others.emplace_back(s, of_unmoved);
    }
  }
}

SummedBlocks::SummedBlocks(const CovarianceBlocks& blocks) : blocks_(blocks) {
  for (const auto& matrix : blocks.others())
    caches_.push_back(std::make_unique<BlockCache>(*matrix));
}

void SummedBlocks::compute(Cluster a, Cluster b, BlockCache& cache, double* block) const {
  blocks_.noise().compute(a, b, cache, block);
  const int size = numbering().functions(a) * padded(numbering().functions(b));
  for (std::size_t s = 0; s < blocks_.summands(); ++s) {
    caches_[s]->make_room();
    const double* part = (*caches_[s])(a, b).data;
    for (int i = 0; i < size; ++i) block[i] += part[i];
  }
}

}  // namespace samplet::detail
