#include "samplet/models/detail/surface/local_deviations.hpp"

#include <numeric>

#include "samplet/models/detail/surface/grid_interpolation.hpp"
#include "samplet/models/detail/surface/small_kriging.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// More sites would not make a factorisation's share of the time any smaller.
constexpr std::int64_t tile_side = 16;
/// These two are shares of the tolerance.
constexpr double bias = 0.5;
constexpr double largest_excess = 0.7;
/// Each refinement takes about a third off a block's error, and triples its cost.
constexpr double refinement = 1.4;
constexpr int most_refinements = 4;
/// Deep inside an object, neighbouring blocks all err alike, so comparing them shows nothing.
constexpr double inner_fineness = 1.25;

struct Block {
  NodeBox nodes;
  double fineness;
  /// These are nodes of its neighbours, with the variances that its own set gives there.
  std::vector<std::int64_t> probes{};
  std::vector<double> probe_variances{};
};

Node centre_of(const NodeBox& nodes) {
  Node centre{};
  for (int a = 0; a < 3; ++a) centre[a] = nodes[a].begin + nodes[a].size() / 2;
  return centre;
}

class BlockKriging {
 public:
  BlockKriging(const Slabs& slabs, const Vectors& mean, const NearbyConstraints& nearby)
      : slabs_(slabs),
        mean_(mean),
        nearby_(nearby),
        variances_(std::vector(slabs.count(), HUGE_VAL)),
        owners_(slabs.count()) {}

  Vectors variances(double fineness, double excess) && {
    for (const NodeBox& tile : tiles_of(slabs_, tile_side)) add_blocks(tile, fineness);
    std::vector<std::int64_t> pending(blocks_.size());
    std::iota(pending.begin(), pending.end(), 0);
    Progress progress("standard deviations", static_cast<double>(blocks_.size()));
    for (int round = 0; round <= most_refinements && !pending.empty(); ++round) {
      parallel_for(std::ssize(pending), [&](std::int64_t k) {
        krige(pending[k]);
        if (round == 0) progress.advance();
      });
      pending = exceeding_blocks(excess);
      for (const std::int64_t b : pending) blocks_[b].fineness *= refinement;
    }
    return std::move(variances_);
  }

 private:
  std::int64_t place(const Node& node) const { return slabs_.number(node) - slabs_.first(); }

  void add_blocks(const NodeBox& nodes, double fineness) {
    const Box box = nodes.extent(slabs_.grid());
    if (!nearby_.is_crowded(box)) {
      const bool is_deep = mean_(place(centre_of(nodes))) < 0 &&
                           nearby_.screening_distance(box) > box.diameter() / 2;
      return blocks_.push_back({nodes, is_deep ? inner_fineness * fineness : fineness});
    }
    const int axis = box.longest_axis();
    std::array halves{nodes, nodes};
    halves[0][axis].end = halves[1][axis].begin = centre_of(nodes)[axis];
    for (const NodeBox& half : halves) add_blocks(half, fineness);
  }

  /// Errors peak on a box's rim, so these lie just beyond its corners, edges and faces.
  std::vector<std::int64_t> probes_around(const NodeBox& nodes) const {
    std::vector<std::int64_t> probes;
    NodeBox{Interval{0, 3}, {0, 3}, {0, 3}}.for_each([&](const Node& way) {
      Node node{};
      for (int a = 0; a < 3; ++a) {
        const auto [begin, end] = nodes[a];
        node[a] = std::clamp<std::int64_t>(std::array{begin - 1, centre_of(nodes)[a], end}[way[a]],
                                           0, slabs_.grid().shape[a] - 1);
      }
      // A probe beyond the slab moves onto its last plane.
      if (place(node) < 0) ++node[2];
      if (place(node) >= slabs_.count()) --node[2];
      if (place(node) >= 0 && place(node) < slabs_.count()) probes.push_back(place(node));
    });
    return probes;
  }

  void krige(std::int64_t b) {
    Block& block = blocks_[b];
    const NodeBox& nodes = block.nodes;
    LocalData data;
    nearby_.screening_set(nodes.extent(slabs_.grid()), mean_(place(centre_of(nodes))),
                          block.fineness, data);
    block.probes = probes_around(nodes);
    Points sites = nodes.positions(slabs_.grid());
    for (const std::int64_t probe : block.probes)
      append_row3(sites, slabs_.position(slabs_.node(slabs_.first() + probe)));
    const Vectors found = SmallKriging(nearby_).predict(data, sites);
    std::int64_t row = 0;
    nodes.for_each([&](const Node& node) {
      owners_[place(node)] = static_cast<std::int32_t>(b);
      // In this order, a failure's NaN stays.
      variances_(place(node)) = std::min(found(row++, 1), variances_(place(node)));
    });
    block.probe_variances.clear();
    while (row < found.rows()) block.probe_variances.push_back(found(row++, 1));
  }

  std::vector<std::int64_t> exceeding_blocks(double excess) const {
    const double ratio = (1 + excess) * (1 + excess);
    std::vector<bool> exceeds(blocks_.size());
    for (std::size_t b = 0; b < blocks_.size(); ++b) {
      for (std::size_t k = 0; k < blocks_[b].probes.size(); ++k) {
        const std::int64_t probe = blocks_[b].probes[k];
        const double guest = blocks_[b].probe_variances[k];
        if (guest > ratio * variances_(probe)) exceeds[b] = true;
        if (variances_(probe) > ratio * guest) exceeds[owners_[probe]] = true;
      }
    }
    std::vector<std::int64_t> found;
    for (std::int64_t b = 0; b < std::ssize(exceeds); ++b) {
      if (exceeds[b]) found.push_back(b);
    }
    return found;
  }

  const Slabs& slabs_;
  const Vectors& mean_;
  const NearbyConstraints& nearby_;
  std::vector<Block> blocks_;
  Vectors variances_;
  std::vector<std::int32_t> owners_;
};

}  // namespace

Vectors local_deviations(const Slabs& slabs, const Vectors& mean, const NearbyConstraints& nearby,
                         double fineness, double tolerance) {
  Vectors values =
      BlockKriging(slabs, mean, nearby).variances(fineness, largest_excess * tolerance);
  // Among the points, screening is all but perfect.
  for (double& value : values.values)
    value = std::sqrt(value) *
            (1 - bias * tolerance * std::min(1.0, value / nearby.neighbour_variance()));
  return values;
}

}  // namespace samplet::detail
