#include "samplet/geometry/detail/parent_exchange.hpp"

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

/// Says where a rank's clusters of one level split a pair of siblings.
struct SplitPairs {
  SplitPairs(const ClusterTree& tree, int level) {
    const ClusterRange range = tree.owned(level);
    if (range.size() == 0) return;
    if (range.first % 2 == 1) earlier_rank = tree.shape().owner(range.first - 1);
    if (range.last % 2 == 1) later_rank = tree.shape().owner(range.last);
  }

  int earlier_rank = -1;  ///< It owns the sibling of this rank's first cluster.
  int later_rank = -1;    ///< It owns the sibling and the parent of this rank's last cluster.
};

/// Sends to one rank and receives from another. A rank of -1 stands for none.
std::vector<double> shift(const ClusterTree& tree, std::span<const double> sent, int to, int from,
                          std::int64_t size) {
  std::vector<double> received(from >= 0 ? size : 0);
  std::vector<std::span<const std::byte>> outgoing(tree.shape().ranks());
  std::vector<std::span<std::byte>> incoming(outgoing.size());
  if (to >= 0) outgoing[to] = std::as_bytes(sent);
  if (from >= 0) incoming[from] = std::as_writable_bytes(std::span(received));
  exchange_bytes(tree.comm(), outgoing, incoming);
  return received;
}

}  // namespace

std::vector<double> send_up(const ClusterTree& tree, int level, std::vector<double> values,
                            std::int64_t size) {
  if (!tree.splits_siblings(level)) return values;
  const auto [earlier, later] = SplitPairs(tree, level);
  const std::int64_t leaving = later >= 0 ? size : 0;
  auto result = shift(tree, std::span(values).last(leaving), later, earlier, size);
  result.insert(result.end(), values.begin(), values.end() - leaving);
  return result;
}

std::vector<double> send_down(const ClusterTree& tree, int level, std::vector<double> values,
                              std::int64_t size) {
  if (!tree.splits_siblings(level)) return values;
  const auto [earlier, later] = SplitPairs(tree, level);
  const std::int64_t leaving = earlier >= 0 ? size : 0;
  const auto last = shift(tree, std::span(values).first(leaving), earlier, later, size);
  values.erase(values.begin(), values.begin() + leaving);
  values.insert(values.end(), last.begin(), last.end());
  return values;
}

}  // namespace samplet::detail
