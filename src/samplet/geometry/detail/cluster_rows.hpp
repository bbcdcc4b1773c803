#pragma once

// Tables in which each cluster has a few rows, such as its coefficients of some vectors.

#include <functional>
#include <unordered_map>
#include <vector>

#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/parallel/detail/multicast.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

/// Rows that start as zeros, and are padded to fill whole SIMD vectors.
struct Table {
  Table(std::int64_t rows, int column_count)
      : columns(column_count), width(padded(column_count)), values(zeros(rows * width)) {}

  double* row(std::int64_t i) { return values.data() + i * width; }
  const double* row(std::int64_t i) const { return values.data() + i * width; }

  /// These copy `count` rows, which start at `first` here and at `other` in the vectors.
  void read(std::int64_t first, const Vectors& from, std::int64_t other, std::int64_t count);
  void write(std::int64_t first, Vectors& to, std::int64_t other, std::int64_t count) const;

  int columns;
  int width;
  Buffer<double> values;
};

struct RowSpan {
  std::int64_t first = 0;
  int count = 0;
};

/// A plan that connects ghost rows with their owners' rows. All calls are collective.
class GhostExchange {
 public:
  GhostExchange() = default;
  /// `ghosts` has the rows of each request, and own(c) returns those of one of this rank's
  /// clusters.
  GhostExchange(Multicast plan, std::vector<RowSpan> ghosts,
                const std::function<RowSpan(Cluster)>& own);

  template <class T>
  void fetch(T* rows, int width) const {
    fetch_bytes(reinterpret_cast<std::byte*>(rows), width * std::int64_t{sizeof(T)});
  }
  void fetch(Table& table) const { fetch(table.row(0), table.width); }
  /// The transpose of `fetch`: adds the ghost rows to their owners' rows, and clears them.
  void add_back(double* rows, int width) const;
  void add_back(Table& table) const { add_back(table.row(0), table.width); }

 private:
  void fetch_bytes(std::byte* rows, std::int64_t width) const;

  Multicast plan_;
  std::vector<RowSpan> served_;
  std::vector<RowSpan> ghosts_;
};

/// Says where each cluster's rows are: first this rank's own, and then ghost rows for remote ones.
/// The tree must outlive it.
class ClusterRows {
 public:
  /// Collective. Each cluster down to `depth`, which is at least the cut level, gets count(c) rows.
  ClusterRows(const ClusterTree& tree, int depth, const std::function<int(Cluster)>& count);

  RowSpan operator[](Cluster c) const {
    return tree_->owns(c) ? own_[tree_->slot(c)] : ghosts_.at(c);
  }
  std::int64_t total() const { return total_; }

  /// Collective. Gives ghost rows to those of the clusters that are remote and have none yet.
  GhostExchange add_ghosts(std::vector<Cluster> clusters);

  /// Collective. Calls visit(c) for all own clusters, after their children's rows have arrived.
  template <class Visit>
  void upward(Table& table, const Visit& visit) const {
    for (int level = depth_; level >= 0; --level) {
      if (level < std::ssize(children_)) children_[level].fetch(table);
      for_each_cluster(tree_->owned(level), visit);
    }
  }

  /// Collective. Calls visit(c) from the root down. It may add to the rows of c's children.
  template <class Visit>
  void downward(Table& table, const Visit& visit) const {
    for (int level = 0; level <= depth_; ++level) {
      for_each_cluster(tree_->owned(level), visit);
      if (level < std::ssize(children_)) children_[level].add_back(table);
    }
  }

 private:
  const ClusterTree* tree_;
  int depth_;
  std::int64_t total_ = 0;
  std::vector<RowSpan> own_;
  std::unordered_map<Cluster, RowSpan> ghosts_;
  std::vector<GhostExchange> children_;  ///< for each level above the cut level
};

}  // namespace samplet::detail
