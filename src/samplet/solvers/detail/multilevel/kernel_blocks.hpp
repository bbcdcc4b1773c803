#pragma once

#include <memory>

#include "samplet/solvers/detail/multilevel/block_source.hpp"
#include "samplet/solvers/detail/multilevel/cluster_bases.hpp"

namespace samplet::detail {

/// The blocks of a kernel matrix plus a diagonal, between any two clusters that are equal or
/// disjoint. Only those of near clusters on one level are stored. All others are computed from the
/// clusters' nodes, or from their children's blocks.
class KernelBlocks : public BlockSource {
 public:
  /// Collective. `diagonal` has a value per point, in tree order. The bases may have been made for
  /// a slightly different kernel. Where the bases save memory, so do the blocks: those just above
  /// the group level, which are half of all, are then not stored.
  KernelBlocks(std::shared_ptr<ClusterBases> bases, Kernel kernel, const Vectors& diagonal);

  const Basis& basis() const override { return bases_->basis(); }
  WeightedBasis functions() const override { return bases_->functions(); }
  ClusterBases& bases() const { return *bases_; }
  const Kernel& kernel() const { return kernel_; }

  void fetch(const std::vector<Cluster>& clusters) override;
  void compute(Cluster a, Cluster b, BlockCache& cache, double* block) const override;

  /// Whether this rank has the cluster. If it has not, the cluster is added to `missing`.
  bool has(Cluster c, std::vector<Cluster>& missing) const;
  /// Adds the remote descendants that the block of a >= b is next found to need, to `missing`.
  void find_missing(Cluster a, Cluster b, std::vector<Cluster>& missing) const;

  /// Counts the copies of remote clusters. `forget_since` drops all that have come since then.
  using Copies = std::pair<std::size_t, std::size_t>;
  Copies copies() const { return {bases_->halo().copies(), stored_.copies()}; }
  void forget_since(const Copies& copies);

 private:
  /// A cluster above the group level has its blocks with the near ones up to itself. Any other has
  /// its part of the diagonal.
  struct Stored {
    std::vector<Cluster> partners;
    std::vector<double> values;

    template <class Self, class Visit>
    static void members(Self& self, const Visit& visit) {
      visit(self.partners, self.values);
    }
  };

  void store_near_blocks(Cluster a, BlockCache& cache);
  /// Whether the cluster's near blocks on its own level are computed anew for each use.
  bool is_unstored(Cluster c) const { return level_of(c) == unstored_level_; }
  void from_children(Cluster a, Cluster b, BlockCache& cache, double* block) const;
  void from_nodes(Cluster a, Cluster b, BlockCache& cache, double* block) const;
  /// Of two near clusters on different levels, returns the one that its children must replace.
  Cluster to_split(Cluster a, Cluster b) const;

  std::shared_ptr<ClusterBases> bases_;
  Kernel kernel_;
  Halo<Stored> stored_;
  int unstored_level_ = -1;
};

}  // namespace samplet::detail
