#pragma once

#include <span>
#include <vector>

#include "samplet/compression/pattern.hpp"

namespace samplet::detail {

/// A pattern's graph with each few consecutive rows of a cluster merged into one vertex.
struct GroupGraph {
  /// Each group's first row, and the number of rows at the end. On every rank.
  std::vector<int> first_rows;
  /// The edges, on rank 0 alone.
  std::vector<std::int64_t> starts;
  std::vector<int> edges;

  int size() const { return static_cast<int>(first_rows.size()) - 1; }
  int rows(int group) const { return first_rows[group + 1] - first_rows[group]; }
  std::vector<int> groups_of_rows() const;
  /// Ascending, without the group itself.
  std::span<const int> neighbours(int group) const {
    return std::span(edges).subspan(starts[group], starts[group + 1] - starts[group]);
  }
};

/// Collective. The same on any number of ranks.
GroupGraph gather_group_graph(const Pattern& pattern);

/// The groups in a fill-reducing order, by nested dissection. Needs the edges.
std::vector<int> dissection_order(const GroupGraph& graph);

}  // namespace samplet::detail
