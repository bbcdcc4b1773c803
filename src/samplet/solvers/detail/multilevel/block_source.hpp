#pragma once

// A symmetric matrix as dense blocks between clusters. A block pairs all functions of one cluster,
// its scaling functions and then its samplets, with all functions of another.

#include <memory_resource>
#include <optional>
#include <span>
#include <unordered_map>

#include "samplet/basis/basis.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/support/detail/small_cholesky.hpp"

namespace samplet::detail {

class BlockCache;

class BlockSource {
 public:
  virtual ~BlockSource() = default;

  virtual const Basis& basis() const = 0;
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

  /// Makes room, and writes the matrix on these segments on and above the diagonal. That is fastest
  /// if their clusters descend.
  void fill_upper(std::span<const Segment> segments, MatrixView matrix);

  CountedWork& work() { return work_; }
  /// Returns space for intermediate results, which the next block that is computed may overwrite.
  double* scratch(std::size_t count);

 private:
  using Key = std::pair<Cluster, Cluster>;
  struct Hash {
    std::size_t operator()(const Key& key) const noexcept {
      return static_cast<std::size_t>(key.first) * 0x9e3779b1 +
             static_cast<std::size_t>(key.second);
    }
  };

  /// A table of blocks that is emptied as a whole.
  class Store {
   public:
    Store();
    const Strided* find(const Key& key) const;
    double* allocate(std::size_t count);
    void insert(const Key& key, Strided block);
    void make_room();

   private:
    RawMemory memory_;
    std::pmr::monotonic_buffer_resource arena_;
    std::optional<std::pmr::unordered_map<Key, Strided, Hash>> blocks_;
    std::size_t used_ = 0;
  };

  const BlockSource& source_;
  const Numbering& numbering_;
  /// Blocks between large clusters are costly and widely shared, so the many small ones must not
  /// push them out.
  Store coarse_;
  Store fine_;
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
