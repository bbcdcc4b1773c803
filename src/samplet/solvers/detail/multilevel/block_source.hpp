#pragma once

// A symmetric matrix as dense blocks between clusters. A block pairs all functions of one cluster,
// its scaling functions and then its samplets, with all functions of another.

#include <memory_resource>
#include <span>
#include <unordered_map>

#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/solvers/detail/multilevel/cluster_bases.hpp"
#include "samplet/support/detail/small_cholesky.hpp"

namespace samplet::detail {

class BlockCache;

class BlockSource {
 public:
  virtual ~BlockSource() = default;

  virtual const Basis& basis() const = 0;
  /// The blocks are between these.
  virtual WeightedBasis functions() const { return basis(); }
  const Numbering& numbering() const { return basis().samplets().numbering(); }

  /// Collective. Brings what is needed for the blocks within each level among these clusters and
  /// this rank's own.
  virtual void fetch(const std::vector<Cluster>& clusters) = 0;

  /// Writes the block of a >= b by rows, each padded. It may read other blocks from the cache.
  virtual void compute(Cluster a, Cluster b, BlockCache& cache, double* block) const = 0;
};

/// Some consecutive functions of a cluster.
struct Segment {
  Cluster cluster;
  int first;
  int count;
};

int total_count(std::span<const Segment> segments);

/// The blocks that one thread has used lately. Neighbouring dense problems share most of theirs.
class BlockCache {
 public:
  explicit BlockCache(const BlockSource& source);
  BlockCache(const BlockCache&) = delete;
  BlockCache& operator=(const BlockCache&) = delete;

  /// The view is valid until the next call of `make_room`. For a >= b its rows are contiguous.
  Strided operator()(Cluster a, Cluster b);
  /// Empties the cache if it is full.
  void make_room();

  /// Writes the rows of the first segment, with the columns of all. It may also write to the next
  /// three columns. That is fastest if the clusters descend.
  void fill_rows(std::span<const Segment> segments, MatrixView rows);

  /// Returns a cluster's record with its nodes and weights. It outlasts the next thousand calls.
  const ClusterBasis& complete(const ClusterBases& bases, Cluster c);

  CountedWork& work() { return work_; }
  /// Returns space for intermediate results, which the next block that is computed may overwrite.
  double* scratch(std::size_t count);

 private:
  /// A table of blocks that is emptied as a whole. It has open addressing, since following the
  /// nodes of a standard map took longer than copying the blocks.
  class Store {
   public:
    Store();
    const double* find(Cluster a, Cluster b) const { return slots_[place(a, b)].block; }
    double* allocate(std::size_t count);
    void insert(Cluster a, Cluster b, const double* block);
    void make_room();

   private:
    struct Slot {
      Cluster a = 0;
      Cluster b = 0;
      const double* block = nullptr;
    };
    /// Returns the slot that has this pair, or else the free one where it belongs.
    std::size_t place(Cluster a, Cluster b) const;

    RawMemory memory_;
    std::pmr::monotonic_buffer_resource arena_;
    std::vector<Slot> slots_;
    std::size_t blocks_ = 0;
    std::size_t used_ = 0;
  };

  /// Returns the block of a >= b.
  const double* stored(Cluster a, Cluster b);

  const BlockSource& source_;
  const Numbering& numbering_;
  /// Blocks between large clusters are costly and widely shared, so the many small ones must not
  /// push them out.
  Store coarse_;
  Store fine_;
  /// These are the bases that were completed lately, and those before.
  std::unordered_map<Cluster, ClusterBasis> bases_;
  std::unordered_map<Cluster, ClusterBasis> older_bases_;
  Buffer<double> scratch_;
  CountedWork work_;
};

/// A cache for each thread.
class ThreadCaches {
 public:
  explicit ThreadCaches(const BlockSource& source) : source_(&source), caches_(thread_count()) {}

  BlockCache& mine() {
    auto& cache = caches_[thread_index()];
    if (!cache) cache = std::make_unique<BlockCache>(*source_);
    return *cache;
  }

 private:
  const BlockSource* source_;
  std::vector<std::unique_ptr<BlockCache>> caches_;
};

}  // namespace samplet::detail
