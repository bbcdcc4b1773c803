#pragma once

#include <vector>

#include "samplet/surfaces/detail/grid_interpolation.hpp"

namespace samplet::detail {

/// A grid cut into boxes of nodes that do not depend on the ranks. Each rank has consecutive
/// regions, and a table has their rows one region after another.
class Regions {
 public:
  /// Collective. Regions with many of the `points` take longer, so a rank gets fewer of those.
  Regions(const Slabs& slabs, std::int64_t side, const Points& points);

  /// These are this rank's regions, their extent, and their rows.
  const std::vector<NodeBox>& own() const { return own_; }
  Box extent() const;
  std::int64_t count() const { return count_; }

  /// Returns the global row of any node.
  std::int64_t row(const Node& node) const;
  /// Returns the local row of one of this rank's nodes.
  std::int64_t place(const Node& node) const { return row(node) - first_; }

  /// Calls visit(local row) for the nodes of a box within one of this rank's regions, in order.
  template <class Visit>
  void for_each_place(NodeBox box, const Visit& visit) const {
    const std::int64_t width = box[0].size();
    box[0].end = box[0].begin + 1;
    box.for_each([&](const Node& start) {
      for (std::int64_t next = place(start), end = next + width; next < end; ++next) visit(next);
    });
  }

  /// Collective. These move a table with a row per node.
  Vectors from_slabs(const Vectors& table) const;
  Vectors to_slabs(const Vectors& table) const;

 private:
  NodeBox region_of(const Node& node) const;

  const Slabs& slabs_;
  std::int64_t side_;
  std::vector<NodeBox> own_;
  std::int64_t first_ = 0;
  std::int64_t count_ = 0;
  RowFetch from_slabs_;
};

}  // namespace samplet::detail
