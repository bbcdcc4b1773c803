#pragma once

// Cubic interpolation from a grid of twice the spacing. Tables have a row per node. Their first
// `smooth` columns are interpolated, and each other one takes the largest value in the stencil.

#include <array>
#include <vector>

#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet::detail {

/// Node i of the grid is at i / 2 + 1 on the coarser one, so every stencil is complete.
VolumeGrid coarser(VolumeGrid grid);

/// The nodes [begin, end) along one axis.
struct Interval {
  std::int64_t begin;
  std::int64_t end;

  std::int64_t size() const { return end - begin; }
  /// Returns the coarse nodes of their stencils.
  Interval stencil() const { return {begin / 2, end / 2 + 3}; }
};

struct NodeBox : std::array<Interval, 3> {
  std::int64_t count() const { return at(0).size() * at(1).size() * at(2).size(); }
  NodeBox stencil() const { return {at(0).stencil(), at(1).stencil(), at(2).stencil()}; }
  Box extent(const VolumeGrid& grid) const;
  Points positions(const VolumeGrid& grid) const;

  /// Calls visit(node) with x running fastest.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (std::int64_t z = at(2).begin; z < at(2).end; ++z) {
      for (std::int64_t y = at(1).begin; y < at(1).end; ++y) {
        for (std::int64_t x = at(0).begin; x < at(0).end; ++x) visit(Node{x, y, z});
      }
    }
  }
};

/// Interpolates a smooth function in a box by a polynomial, from a few Chebyshev points per axis.
class BoxPolynomial {
 public:
  BoxPolynomial(const NodeBox& box, int points_per_axis);

  Points positions(const VolumeGrid& grid) const;
  /// Takes the values at those positions, and returns the values at the box's nodes.
  std::vector<double> at_nodes(std::vector<double> values) const;

 private:
  NodeBox box_;
  /// These count in nodes. An axis with few nodes has those.
  std::array<std::vector<double>, 3> points_;
};

/// Cuts this rank's slab along the multiples of `side`.
std::vector<NodeBox> tiles_of(const Slabs& slabs, std::int64_t side);

/// Local. `table` has the nodes of the box's stencil.
Vectors interpolate_box(Vectors table, const NodeBox& box, int smooth);
/// Collective.
Vectors interpolate_slab(const Slabs& coarse, Vectors table, const Slabs& fine, int smooth);

}  // namespace samplet::detail
