#pragma once

// Maps a child's corner into its parent's front. The factorisation adds the corner to the parent
// (extend-add), and the inversion copies it from the parent.

#include "samplet/algebra/detail/factor/supernodal/schedule.hpp"

namespace samplet::detail {

/// The entries of a child's corner that one process of the child shares with one process of the
/// parent. Both can compute this set, so messages need no indices.
class Overlap {
 public:
  Overlap(const std::vector<int>& places_in_parent, const Grid& child, const FrontLayout& parent);

  struct Column {
    int index;  ///< in the child's border
    int in_child;
    int in_parent;
    std::int64_t in_message;
  };
  /// Returns the shared columns in ascending order.
  const std::vector<Column>& columns() const { return columns_; }
  std::int64_t size() const { return size_; }

  /// Calls visit(local row in the child's corner, local row in the parent, place in a message,
  /// count) for the column's stretches from the diagonal down.
  template <class Visit>
  void for_each_stretch(const Column& column, Visit&& visit) const {
    std::int64_t in_message = column.in_message;
    for (auto run = first_run(column.index); run != runs_.end(); ++run) {
      const int skipped = std::max(0, column.index - run->index);
      visit(run->in_child + skipped, run->in_parent + skipped, in_message, run->count - skipped);
      in_message += run->count - skipped;
    }
  }

 private:
  struct Run {
    int index;
    int in_child;
    int in_parent;
    int count;
  };
  std::vector<Run>::const_iterator first_run(int index) const {
    return std::partition_point(runs_.begin(), runs_.end(),
                                [&](const Run& run) { return run.index + run.count <= index; });
  }

  std::vector<Run> runs_;
  std::vector<Column> columns_;
  std::int64_t size_ = 0;
};

/// This rank's part of a child, with the piece of its corner that stays on this rank.
struct OwnChild {
  FrontLayout layout;
  Overlap overlap;

  OwnChild(const Schedule& schedule, int child, double* corner, const FrontLayout& parent);
  /// Adds the child's column that falls on this local column of the parent, if one does.
  void add_column(const FrontLayout& parent, int column) const;
  void copy_from(const FrontLayout& parent) const;
};

/// Collective on a shared parent's team. These add or copy the entries that change ranks. `corner`
/// is this rank's part of the child's corner, if it has one.
void add_remote_corner(const Schedule& schedule, int child, double* corner,
                       const FrontLayout& parent);
void copy_remote_corner(const Schedule& schedule, int child, double* corner,
                        const FrontLayout& parent);

}  // namespace samplet::detail
