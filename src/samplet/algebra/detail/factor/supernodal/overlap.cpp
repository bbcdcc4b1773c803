#include "samplet/algebra/detail/factor/supernodal/overlap.hpp"

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Threads take this many columns at a time, a conventional size that amortises the scheduling.
constexpr int columns_per_task = 32;

void add(const double* __restrict from, int count, double* __restrict to) {
  for (int i = 0; i < count; ++i) to[i] += from[i];
}

/// Calls visit(column, row in the child, row in the parent, place in a message, count).
template <class Visit>
void for_all_stretches(const Overlap& overlap, const Visit& visit) {
  const auto visit_column = [&](std::int64_t j) {
    const Overlap::Column& column = overlap.columns()[j];
    overlap.for_each_stretch(column, [&](auto... stretch) { visit(column, stretch...); });
  };
  parallel_for(std::ssize(overlap.columns()), visit_column, columns_per_task);
}

double* in_corner(const FrontLayout& child, int row, std::int64_t column) {
  return child.corner + column * child.corner_stride + row;
}

/// Exchanges this rank's entries between a child and its shared parent. Peers are the ranks of the
/// parent's team.
class Traffic {
 public:
  Traffic(const Schedule& schedule, int child, double* corner, const FrontLayout& parent)
      : schedule_(schedule),
        child_(child),
        corner_(corner),
        parent_(parent),
        team_(schedule.ranks(schedule.tree().fronts[child].parent)),
        places_(schedule.tree().places_in_parent(child)) {}

  std::vector<Buffer<double>> no_messages() const {
    return std::vector<Buffer<double>>(team_.count);
  }
  std::vector<Buffer<double>> exchange(std::vector<Buffer<double>> messages) const {
    return detail::exchange(schedule_.team_comm(schedule_.tree().fronts[child_].parent),
                            std::move(messages));
  }

  /// `at_child` and `at_parent` size the messages, and call move(local entries, entries in the
  /// peer's message, count) for each contiguous stretch.
  template <class Move>
  void at_child(std::vector<Buffer<double>>& messages, const Move& move) const {
    if (!schedule_.holds(child_)) return;
    FrontLayout child = schedule_.layout(child_);
    child.corner = corner_;
    for (int peer = 0; peer < team_.count; ++peer) {
      if (team_.first + peer == schedule_.rank()) continue;
      const Overlap overlap(places_, child.grid, {parent_.front, Grid::of(team_.count, peer)});
      messages[peer].resize(overlap.size());
      for_all_stretches(overlap, [&](const auto& column, int row, int, std::int64_t i, int count) {
        move(in_corner(child, row, column.in_child), &messages[peer][i], count);
      });
    }
  }
  template <class Move>
  void at_parent(std::vector<Buffer<double>>& messages, const Move& move) const {
    const RankRange holders = schedule_.ranks(child_);
    for (int rank = holders.first; rank < holders.first + holders.count; ++rank) {
      if (rank == schedule_.rank()) continue;
      const Overlap overlap(places_, Grid::of(holders.count, rank - holders.first), parent_);
      auto& message = messages[rank - team_.first];
      message.resize(overlap.size());
      for_all_stretches(overlap, [&](const auto& column, int, int row, std::int64_t i, int count) {
        move(parent_.at(row, column.in_parent), &message[i], count);
      });
    }
  }

 private:
  const Schedule& schedule_;
  int child_;
  double* corner_;
  const FrontLayout& parent_;
  RankRange team_;
  std::vector<int> places_;
};

constexpr auto pack = [](const double* here, double* message, int count) {
  std::copy_n(here, count, message);
};

}  // namespace

Overlap::Overlap(const std::vector<int>& places_in_parent, const Grid& child,
                 const FrontLayout& parent) {
  int rows_left = 0;
  const auto count = static_cast<int>(places_in_parent.size());
  const auto has_row = [&](int i) {
    return child.rows.owns(i) && parent.rows.owner(places_in_parent[i]) == parent.grid.rows.me;
  };
  for (int i = 0; i < count; ++i) {
    if (!has_row(i)) continue;
    ++rows_left;
    const int in_parent = parent.rows.before(places_in_parent[i]);
    if (!runs_.empty() && runs_.back().index + runs_.back().count == i &&
        runs_.back().in_parent + runs_.back().count == in_parent) {
      ++runs_.back().count;
    } else {
      runs_.push_back({i, child.rows.before(i), in_parent, 1});
    }
  }
  for (int j = 0; j < count; ++j) {
    const int place = places_in_parent[j];
    if (child.columns.owns(j) && parent.columns.owner(place) == parent.grid.columns.me) {
      columns_.push_back({j, child.columns.before(j), parent.columns.before(place), size_});
      size_ += rows_left;
    }
    if (has_row(j)) --rows_left;
  }
}

OwnChild::OwnChild(const Schedule& schedule, int child, double* corner, const FrontLayout& parent)
    : layout(schedule.layout(child)),
      overlap(schedule.tree().places_in_parent(child), layout.grid, parent) {
  layout.corner = corner;
}

void OwnChild::add_column(const FrontLayout& parent, int column) const {
  const auto& columns = overlap.columns();
  const auto found = std::partition_point(columns.begin(), columns.end(),
                                          [&](const auto& c) { return c.in_parent < column; });
  if (found == columns.end() || found->in_parent != column) return;
  overlap.for_each_stretch(*found, [&](int row, int parent_row, std::int64_t, int count) {
    add(in_corner(layout, row, found->in_child), count, parent.at(parent_row, column));
  });
}

void OwnChild::copy_from(const FrontLayout& parent) const {
  for_all_stretches(overlap, [&](const auto& column, int row, int parent_row, auto, int count) {
    std::copy_n(parent.at(parent_row, column.in_parent), count,
                in_corner(layout, row, column.in_child));
  });
}

void add_remote_corner(const Schedule& schedule, int child, double* corner,
                       const FrontLayout& parent) {
  const Traffic traffic(schedule, child, corner, parent);
  auto messages = traffic.no_messages();
  traffic.at_child(messages, pack);
  messages = traffic.exchange(std::move(messages));
  traffic.at_parent(messages,
                    [](double* here, const double* sent, int count) { add(sent, count, here); });
}

void copy_remote_corner(const Schedule& schedule, int child, double* corner,
                        const FrontLayout& parent) {
  const Traffic traffic(schedule, child, corner, parent);
  auto messages = traffic.no_messages();
  traffic.at_parent(messages, pack);
  messages = traffic.exchange(std::move(messages));
  traffic.at_child(messages, [](double* here, const double* sent, int count) {
    std::copy_n(sent, count, here);
  });
}

}  // namespace samplet::detail
