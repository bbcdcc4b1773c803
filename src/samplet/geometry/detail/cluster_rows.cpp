#include "samplet/geometry/detail/cluster_rows.hpp"

#include <algorithm>

#include "samplet/geometry/detail/halo.hpp"

namespace samplet::detail {

void Table::read(std::int64_t first, const Vectors& from, std::int64_t other, std::int64_t count) {
  for (std::int64_t i = 0; i < count; ++i)
    std::copy_n(from.row(other + i), columns, row(first + i));
}

void Table::write(std::int64_t first, Vectors& to, std::int64_t other, std::int64_t count) const {
  for (std::int64_t i = 0; i < count; ++i) std::copy_n(row(first + i), columns, to.row(other + i));
}

GhostExchange::GhostExchange(Multicast plan, std::vector<RowSpan> ghosts,
                             const std::function<RowSpan(Cluster)>& own)
    : plan_(std::move(plan)), ghosts_(std::move(ghosts)) {
  for (const Cluster c : plan_.served()) served_.push_back(own(c));
}

void GhostExchange::fetch_bytes(std::byte* rows, std::int64_t width) const {
  plan_.fetch(
      [&](std::size_t k, Parcel& parcel) {
        const std::byte* first = rows + served_[k].first * width;
        parcel.insert(parcel.end(), first, first + served_[k].count * width);
      },
      [&](std::size_t i, std::span<const std::byte> bytes) {
        std::ranges::copy(bytes, rows + ghosts_[i].first * width);
      });
}

void GhostExchange::add_back(double* rows, int width) const {
  const auto numbers = [=](RowSpan span) {
    return std::span(rows + span.first * width, static_cast<std::size_t>(span.count) * width);
  };
  const auto sums = plan_.add_back([&](std::size_t i) { return numbers(ghosts_[i]); });
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const std::span<double> own = numbers(served_[k]);
    for (std::size_t i = 0; i < own.size(); ++i) own[i] += sums[k][i];
  }
  for (const RowSpan span : ghosts_) std::ranges::fill(numbers(span), 0);
}

ClusterRows::ClusterRows(const ClusterTree& tree, int depth,
                         const std::function<int(Cluster)>& count)
    : tree_(&tree), depth_(depth), own_(tree.slots()) {
  for (int level = 0; level <= depth; ++level) {
    const ClusterRange range = tree.owned(level);
    for (Cluster c = range.first; c < range.last; ++c) {
      total_ += (own_[tree.slot(c)] = {total_, count(c)}).count;
    }
  }
  // A default plan has no steps, which spares the ranks a wait on levels where nothing is sent.
  for (int level = 0; level < tree.shape().cut_level(); ++level) {
    children_.push_back(tree.splits_siblings(level + 1) ? add_ghosts(remote_children(tree, level))
                                                        : GhostExchange());
  }
}

GhostExchange ClusterRows::add_ghosts(std::vector<Cluster> clusters) {
  std::erase_if(clusters, [&](Cluster c) { return tree_->owns(c); });
  sort_unique(clusters);
  Multicast plan = from_owners(*tree_, clusters);
  std::vector<RowSpan> spans(clusters.size());
  plan.fetch([&](std::size_t k, Parcel& parcel) { pack(parcel, (*this)[plan.served()[k]].count); },
             [&](std::size_t i, std::span<const std::byte> bytes) {
               const std::byte* next = bytes.data();
               unpack(next, spans[i].count);
             });
  for (std::size_t i = 0; i < clusters.size(); ++i) {
    const auto [place, added] = ghosts_.try_emplace(clusters[i], RowSpan{total_, spans[i].count});
    if (added) total_ += spans[i].count;
    spans[i] = place->second;
  }
  return {std::move(plan), std::move(spans), [&](Cluster c) { return (*this)[c]; }};
}

}  // namespace samplet::detail
