#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "samplet/algebra/detail/blocks/row_blocks.hpp"

namespace samplet::detail {

/// Records which blocks of a pattern have entries, and the last row and column in which they do.
/// Later samplets of a cluster have smaller entries, so the threshold empties a block from its
/// lower right corner.
class BlockExtents {
 public:
  struct Extent {
    Cluster column;
    int rows;
    int columns;
  };

  explicit BlockExtents(const Pattern& pattern);

  const Pattern& pattern() const { return pattern_; }
  /// Returns the blocks in the rows of a cluster that this rank owns, from left to right.
  const std::vector<Extent>& of(Cluster c) const {
    return by_slot_[pattern_.basis().samplets().tree().slot(c)];
  }

 private:
  Pattern pattern_;
  std::vector<std::vector<Extent>> by_slot_;
};

/// The principal submatrix on a set of clusters that each rank chooses, as dense blocks. Clusters
/// are named by their place in that set. Construction and `add_to` are collective.
class LocalBlocks {
 public:
  /// Says how a block is stored. A "line" is one of its rows or columns, contiguous in memory.
  enum class Lines {
    columns,      ///< whole columns, up to the last with an entry
    rows,         ///< whole rows, up to the last with an entry
    trimmed_rows  ///< the same, ending at the last column with an entry
  };

  struct Block {
    double* values;
    int other;
    std::int16_t lines;
    std::int16_t length;
  };

  struct Request {
    Lines lines = Lines::rows;
    /// Whether `blocks(i)` is block column i, rather than block row i.
    bool by_column = false;
    /// Selects the pairs of row and column cluster to fetch. If it is empty, all are fetched.
    std::function<bool(Cluster, Cluster)> filter{};
  };

  /// `clusters` must ascend. Without `values`, every block is filled with zeros. With them, blocks
  /// that hold only zeros are left out.
  LocalBlocks(const BlockExtents& extents, std::optional<const double*> values,
              const std::vector<Cluster>& clusters, Request request);

  /// Returns block row or block column i, sorted by `other`.
  std::span<const Block> blocks(int i) const {
    return std::span(blocks_).subspan(starts_[i], starts_[i + 1] - starts_[i]);
  }

  /// Adds the blocks of all ranks into `values` on the pattern. The blocks must have been
  /// constructed without values.
  void add_to(double* values) &&;

 private:
  struct Header {
    int row;
    int column;
    std::int16_t lines;
    std::int16_t length;
  };

  /// Says where the blocks of one of this rank's clusters start in the message to one rank.
  struct Delivery {
    int rank;
    int row;
    std::int64_t header = 0;
    std::int64_t value = 0;
  };

  /// Calls visit(delivery, header, segments, column_shift) for the blocks of c that ranks want.
  template <class Visit>
  void for_each_delivered(const RowBlocks& reader, Cluster c, const Visit& visit) const;
  bool describe(Cluster c, const BlockExtents::Extent& extent, const Delivery& delivery,
                Header& header) const;
  void plan_deliveries(const std::vector<Cluster>& clusters);
  void index_blocks(const std::vector<Buffer<Header>>& headers, std::size_t cluster_count);

  const BlockExtents& extents_;
  const Samplets& samplets_;
  Request request_;
  std::vector<std::vector<Cluster>> wanted_;
  /// For each slot, the cluster's index in this rank's set. It saves most blocks a binary search.
  std::vector<int> own_places_;
  std::vector<std::vector<Delivery>> deliveries_;
  /// For each rank, the numbers of headers and of values that this rank sends to it.
  std::vector<std::array<std::int64_t, 2>> totals_;
  std::vector<Buffer<double>> values_;
  std::vector<std::int64_t> starts_;
  Buffer<Block> blocks_;
};

/// Returns the index of a cluster in an ascending list, or -1 if it is absent.
inline int place_of(const std::vector<Cluster>& clusters, Cluster c) {
  const auto found = std::ranges::lower_bound(clusters, c);
  return found != clusters.end() && *found == c ? static_cast<int>(found - clusters.begin()) : -1;
}

}  // namespace samplet::detail
