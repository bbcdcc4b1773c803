#include "samplet/geometry/detail/cluster_rows.hpp"

#include <algorithm>

#include "samplet/geometry/detail/halo.hpp"

namespace samplet::detail {
namespace {

using Spans = std::vector<std::vector<RowSpan>>;

/// Sends the rows `from`, and calls place(received, count, target) for each of the spans `to`.
template <class Place>
void move_rows(MPI_Comm comm, Table& table, const Spans& from, const Spans& to,
               const Place& place) {
  std::vector<std::vector<double>> parcels(from.size());
  for (std::size_t r = 0; r < from.size(); ++r) {
    for (const auto [first, count] : from[r]) {
      parcels[r].insert(parcels[r].end(), table.row(first), table.row(first + count));
    }
  }
  parcels = exchange(comm, std::move(parcels));
  for (std::size_t r = 0; r < to.size(); ++r) {
    const double* next = parcels[r].data();
    for (const auto [first, count] : to[r]) {
      place(next, count * table.width, table.row(first));
      next += count * table.width;
    }
  }
}

}  // namespace

void Table::read(std::int64_t first, const Vectors& from, std::int64_t other, std::int64_t count) {
  for (std::int64_t i = 0; i < count; ++i)
    std::copy_n(from.row(other + i), columns, row(first + i));
}

void Table::write(std::int64_t first, Vectors& to, std::int64_t other, std::int64_t count) const {
  for (std::int64_t i = 0; i < count; ++i) std::copy_n(row(first + i), columns, to.row(other + i));
}

void GhostExchange::fetch(Table& table) const {
  move_rows(comm, table, served, ghosts, [](const double* received, int count, double* target) {
    std::copy_n(received, count, target);
  });
}

void GhostExchange::add_back(Table& table) const {
  move_rows(comm, table, ghosts, served, [](const double* received, int count, double* target) {
    for (int i = 0; i < count; ++i) target[i] += received[i];
  });
  for (const auto& spans : ghosts) {
    for (const auto [first, count] : spans)
      std::fill(table.row(first), table.row(first + count), 0);
  }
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
  for (int level = 0; level < tree.shape().cut_level(); ++level) {
    children_.push_back(add_ghosts(remote_children(tree, level)));
  }
}

GhostExchange ClusterRows::add_ghosts(std::vector<Cluster> clusters) {
  const auto requests = remote_by_owner(*tree_, std::move(clusters));
  GhostExchange plan{tree_->comm(), Spans(requests.size()), {}};
  const auto asked = exchange(plan.comm, requests);
  for (std::size_t r = 0; r < asked.size(); ++r) {
    for (const Cluster c : asked[r]) plan.served[r].push_back((*this)[c]);
  }
  plan.ghosts = exchange(plan.comm, plan.served);
  for (std::size_t r = 0; r < requests.size(); ++r) {
    for (std::size_t i = 0; i < requests[r].size(); ++i) {
      RowSpan& span = plan.ghosts[r][i];
      const auto [place, added] = ghosts_.try_emplace(requests[r][i], RowSpan{total_, span.count});
      if (added) total_ += span.count;
      span = place->second;
    }
  }
  return plan;
}

}  // namespace samplet::detail
