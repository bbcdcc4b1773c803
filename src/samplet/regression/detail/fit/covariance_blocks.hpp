#pragma once

#include "samplet/regression/detail/fit/parameters.hpp"
#include "samplet/solvers/detail/multilevel/diagonal_blocks.hpp"

namespace samplet::detail {

/// The derivative of A by one parameter, as a combination of I, A and other matrices.
struct Change {
  double of_identity = 0;
  double of_matrix = 0;
  std::vector<std::pair<std::size_t, double>> of_others{};
};

/// The blocks of a covariance A and of its derivatives. Each summand has skeletons of its own, so a
/// short one costs nothing between distant clusters. A derivative takes only its own summand.
class CovarianceBlocks {
 public:
  /// Collective. `data` are those of the problem, before the frame. The blocks are between
  /// `functions`, for this rank's clusters and the `remote` ones. All must outlive it.
  CovarianceBlocks(const Problem& problem, const Data& data, const Frame& frame,
                   const ProcessModel& model, const WeightedBasis& functions,
                   const std::vector<Cluster>& remote, double accuracy);

  /// Collective. Adds the derivatives at x, by forward differences with this step.
  void add_derivatives(const Parameters& parameters, const std::vector<double>& x, double step);

  /// A is the noise plus the first `summands` of the other matrices.
  const DiagonalBlocks& noise() const { return noise_; }
  std::size_t summands() const { return bases_.size(); }
  const std::vector<std::unique_ptr<BlockSource>>& others() const { return others_; }
  const std::vector<Change>& changes() const { return changes_; }

 private:
  /// These two return the number of the new matrix.
  std::size_t add(std::unique_ptr<BlockSource> matrix);
  std::size_t add_summand(int index, Summand summand);

  const Problem& problem_;
  const Frame& frame_;
  const std::vector<Cluster>& remote_;
  DiagonalBlocks noise_;
  /// A local variance is part of the functions in these, and not of the kernels.
  std::vector<std::shared_ptr<ClusterBases>> bases_;
  std::vector<std::unique_ptr<BlockSource>> others_;
  std::vector<Change> changes_;
};

/// The blocks of A for one thread, which sums them from its caches of the other matrices.
class SummedBlocks : public BlockSource {
 public:
  explicit SummedBlocks(const CovarianceBlocks& blocks);

  const Basis& basis() const override { return blocks_.noise().basis(); }
  void fetch(const std::vector<Cluster>& /*clusters*/) override {}
  void compute(Cluster a, Cluster b, BlockCache& cache, double* block) const override;

  BlockCache& other(std::size_t number) const { return *caches_[number]; }

 private:
  const CovarianceBlocks& blocks_;
  std::vector<std::unique_ptr<BlockCache>> caches_;
};

}  // namespace samplet::detail
