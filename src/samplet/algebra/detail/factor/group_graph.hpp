#pragma once

#include <span>
#include <vector>

#include "samplet/compression/pattern.hpp"

namespace samplet::detail {

/// The quotient graph of a pattern, in which a few consecutive rows of a cluster form one vertex.
/// Only rank 0 holds it.
struct GroupGraph {
  /// Each group's first row, followed by the number of rows.
  std::vector<int> first_rows;
  /// The edges in compressed row form.
  std::vector<std::int64_t> starts;
  std::vector<int> edges;

  int size() const { return static_cast<int>(first_rows.size()) - 1; }
  int rows(int group) const { return first_rows[group + 1] - first_rows[group]; }
  std::vector<int> groups_of_rows() const;
  /// Returns the adjacent groups in ascending order, without the group itself.
  std::span<const int> neighbours(int group) const {
    return std::span(edges).subspan(starts[group], starts[group + 1] - starts[group]);
  }
};

/// Collective. The graph is the same on any number of ranks.
GroupGraph gather_group_graph(const Pattern& pattern);

/// Returns the groups in a fill-reducing order, by nested dissection.
std::vector<int> dissection_order(const GroupGraph& graph);

}  // namespace samplet::detail
