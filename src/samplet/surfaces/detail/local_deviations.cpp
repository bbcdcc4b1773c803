#include "samplet/surfaces/detail/local_deviations.hpp"

#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/surfaces/detail/regions.hpp"
#include "samplet/surfaces/detail/small_kriging.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {
namespace {

/// Half a diameter from all constraints, this many per axis interpolate the variance well enough.
constexpr int interpolation_points = 4;

struct Block {
  NodeBox nodes;
  double fineness;
  bool is_smooth;
  bool is_pending = true;
  bool is_exhausted = false;
  /// These are nodes of its neighbours, with the variances that its own set gives there.
  std::vector<Node> probes{};
  std::vector<double> probe_variances{};

  bool needs_work() const { return is_pending && !is_exhausted; }
};

Node centre_of(const NodeBox& nodes) {
  Node centre{};
  for (int a = 0; a < 3; ++a) centre[a] = nodes[a].begin + nodes[a].size() / 2;
  return centre;
}

class BlockKriging {
 public:
  BlockKriging(const Slabs& slabs, const Vectors& mean, const KernelExpansion& expansion)
      : slabs_(slabs),
        regions_(slabs, region_side, expansion.points()),
        mean_(regions_.from_slabs(mean)),
        constraints_(slabs.comm(), expansion, regions_.extent(), 0),
        blocks_(regions_.own().size()),
        variances_(std::vector(regions_.count(), HUGE_VAL)) {}

  Vectors variances(double fineness, double excess) {
    Progress progress("standard deviations", static_cast<double>(blocks_.size()));
    for (int round = 0; round <= most_refinements; ++round) {
      parallel_for(std::ssize(blocks_), [&](std::int64_t r) {
        if (round > 0 && std::ranges::none_of(blocks_[r], &Block::needs_work)) return;
        const NearbyConstraints nearby(constraints_, regions_.own()[r].extent(slabs_.grid()));
        if (round == 0) add_blocks(nearby, regions_.own()[r], fineness, blocks_[r]);
        SmallKriging kriging(nearby);
        for (Block& block : blocks_[r]) {
          if (block.needs_work()) krige(nearby, kriging, block);
        }
        if (round == 0) progress.advance();
      });
      if (!mark_exceeding_blocks(excess)) break;
    }
    for_each_block([&](const Block& block) {
      if (block.is_pending)
        regions_.for_each_place(block.nodes, [&](std::int64_t i) { variances_(i) = NAN; });
    });
    return regions_.to_slabs(variances_);
  }

 private:
  template <class Visit>
  void for_each_block(const Visit& visit) {
    for (std::vector<Block>& region : blocks_) std::ranges::for_each(region, visit);
  }

  double side_of(const NodeBox& nodes) const { return mean_(regions_.place(centre_of(nodes))); }

  void add_blocks(const NearbyConstraints& nearby, const NodeBox& nodes, double fineness,
                  std::vector<Block>& blocks) const {
    const Box box = nodes.extent(slabs_.grid());
    const auto* longest = std::ranges::max_element(nodes, {}, &Interval::size);
    const bool is_long = longest->size() > longest_block;
    if (!is_long && !nearby.is_crowded(box)) {
      if (nearby.screening_distance(box) > box.diameter() / 2)
        fineness *= side_of(nodes) < 0 ? inner_fineness : outer_fineness;
      return blocks.push_back({nodes, fineness, nearby.is_clear(box, box.diameter() / 2)});
    }
    const auto axis = is_long ? longest - nodes.data() : box.longest_axis();
    std::array halves{nodes, nodes};
    halves[0][axis].end = halves[1][axis].begin = centre_of(nodes)[axis];
    for (const NodeBox& half : halves) add_blocks(nearby, half, fineness, blocks);
  }

  /// Errors peak on a box's rim, so these lie just beyond its corners, edges and faces.
  std::vector<Node> probes_around(const NodeBox& nodes) const {
    std::vector<Node> probes;
    NodeBox{Interval{0, 3}, {0, 3}, {0, 3}}.for_each([&](const Node& way) {
      Node& node = probes.emplace_back();
      for (int a = 0; a < 3; ++a) {
        const auto [begin, end] = nodes[a];
        node[a] = std::clamp<std::int64_t>(std::array{begin - 1, centre_of(nodes)[a], end}[way[a]],
                                           0, slabs_.grid().shape[a] - 1);
      }
    });
    return probes;
  }

  void krige(const NearbyConstraints& nearby, SmallKriging& kriging, Block& block) {
    const NodeBox& nodes = block.nodes;
    LocalData data;
    nearby.screening_set(nodes.extent(slabs_.grid()), side_of(nodes), block.fineness, data);
    block.is_exhausted = !block.probes.empty() && data.points.rows() > largest_set;
    if (block.is_exhausted) return;
    block.fineness *= fineness_step;
    block.probes = probes_around(nodes);
    const BoxPolynomial polynomial(nodes, block.is_smooth ? interpolation_points : longest_block);
    Points sites = polynomial.positions(slabs_.grid());
    const std::int64_t own = sites.rows();
    for (const Node& probe : block.probes) append_row3(sites, slabs_.position(probe));
    std::vector<double> found = column_range(kriging.predict(data, sites), 1, 1).values;
    block.probe_variances.assign(found.begin() + own, found.end());
    found.resize(own);
    if (own < nodes.count()) found = polynomial.at_nodes(std::move(found));
    auto next = found.begin();
    // In this order, a failure's NaN stays.
    regions_.for_each_place(
        nodes, [&](std::int64_t i) { variances_(i) = std::min(*next++, variances_(i)); });
  }

  /// Collective. Returns whether any block can be refined.
  bool mark_exceeding_blocks(double excess) {
    const double ratio = (1 + excess) * (1 + excess);
    std::vector<std::int64_t> rows;
    for_each_block([&](const Block& block) {
      for (const Node& probe : block.probes) rows.push_back(regions_.row(probe));
    });
    const RowFetch probes(slabs_.comm(), regions_.count(), rows);
    const Vectors hosts = probes.fetch(variances_);
    Vectors too_large(hosts.rows(), 1);
    std::int64_t row = 0;
    for_each_block([&](Block& block) {
      block.is_pending = false;
      for (const double guest : block.probe_variances) {
        block.is_pending = block.is_pending || guest > ratio * hosts(row);
        too_large(row) = hosts(row) > ratio * guest ? 1 : 0;
        ++row;
      }
    });
    too_large = probes.add_back(too_large);
    bool any = false;
    for_each_block([&](Block& block) {
      regions_.for_each_place(block.nodes, [&](std::int64_t i) {
        if (too_large(i) > 0) block.is_pending = true;
      });
      any = any || block.needs_work();
    });
    return on_any_rank(slabs_.comm(), any);
  }

  const Slabs& slabs_;
  Regions regions_;
  Vectors mean_;
  NearbyConstraints constraints_;
  std::vector<std::vector<Block>> blocks_;  ///< by region
  Vectors variances_;
};

}  // namespace

Vectors local_deviations(const Slabs& slabs, const Vectors& mean, const KernelExpansion& expansion,
                         double fineness, double tolerance) {
  Vectors values =
      BlockKriging(slabs, mean, expansion).variances(fineness, largest_excess * tolerance);
  for (double& value : values.values) value = std::sqrt(value);
  return values;
}

}  // namespace samplet::detail
