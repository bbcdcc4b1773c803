#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "samplet/algebra/detail/blocks/block_row.hpp"
#include "samplet/parallel/detail/multicast.hpp"

namespace samplet::detail {

/// The principal submatrix on a set of clusters that each rank chooses, as dense blocks. Clusters
/// are named by their place in that set. Construction and `add_to` are collective.
///
/// Most ranks want the blocks between two split clusters. So a rank puts all those that it holds
/// into one "shared" message, which goes by multicast. It has the index after the last rank.
class LocalBlocks {
 public:
  struct Request {
    Lines lines = Lines::rows;
    /// Whether `blocks(i)` is block column i, rather than block row i.
    bool by_column = false;
    /// Whether to include the rows that this rank owns and that are not split.
    bool own_rows = true;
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
    BlockShape shape;
    std::uint32_t nonzero_lines;
  };

  /// Says where the blocks of one held cluster start in the message to one rank.
  struct Delivery {
    int rank;
    int row;
    std::int64_t header = 0;
    std::int64_t value = 0;
  };

  /// Calls visit(the block's place in the message, header, its index in the block row) for the
  /// blocks of c that belong to a delivery. Returns the place after the last.
  template <class Visit>
  Delivery for_each_block(Cluster c, Delivery delivery, const Visit& visit) const;
  void plan_deliveries(const std::vector<Cluster>& clusters);
  std::vector<Buffer<Header>> fill_messages(std::optional<const double*> values);
  int shared() const { return samplets_.tree().shape().ranks(); }
  /// Sends a message to each rank and the shared one, and returns those that arrive.
  std::vector<Buffer<Header>> send(std::vector<Buffer<Header>> headers, bool with_values,
                                   const std::vector<Cluster>& clusters);
  void index_blocks(const std::vector<Buffer<Header>>& headers, std::size_t cluster_count);

  const Samplets& samplets_;
  Request request_;
  BlockRowLayout layout_;
  std::vector<std::vector<Cluster>> wanted_;
  /// For each block column, its place in this rank's set. It saves most blocks a binary search.
  std::vector<int> own_places_;
  std::vector<std::vector<Delivery>> deliveries_;
  /// The numbers of headers and of values in each message of this rank.
  std::vector<std::array<std::int64_t, 2>> totals_;
  Multicast multicast_;
  /// These are the values from each rank, followed by those of the shared messages.
  std::vector<Buffer<double>> values_;
  std::vector<std::int64_t> starts_;
  Buffer<Block> blocks_;
};

}  // namespace samplet::detail
