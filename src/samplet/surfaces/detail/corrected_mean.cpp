#include "samplet/surfaces/detail/corrected_mean.hpp"

#include "samplet/support/detail/threads.hpp"
#include "samplet/surfaces/detail/distance_sums.hpp"
#include "samplet/surfaces/detail/grid_interpolation.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {
namespace {

double longest_step(const VolumeGrid& grid) { return std::ranges::max(grid.spacing); }

void correct(const Slabs& slabs, const NearbyConstraints& nearby, double reach, Vectors& mean) {
  const VolumeGrid& grid = slabs.grid();
  const Vec3 step{1e-4 * longest_step(grid), 0, 0};
  const double slope = (nearby.kernel()(Vec3{}, step) - nearby.prior_variance()) / step[0];
  const std::vector<NodeBox> tiles = tiles_of(slabs, tile_side);
  parallel_for(
      std::ssize(tiles),
      [&](std::int64_t t) {
        const NodeBox& tile = tiles[t];
        // The sources are those of the whole tile, even where a slab ends within it.
        NodeBox whole = tile;
        for (Interval& nodes : whole)
          nodes = {nodes.begin / tile_side * tile_side, (nodes.begin / tile_side + 1) * tile_side};
        Points points(0, 3);
        std::vector<double> weights;
        nearby.terms_near(whole.extent(grid), reach * longest_step(grid), points, weights);
        if (weights.empty()) return;
        const Vec3 origin =
            slabs.position({whole[0].begin, whole[1].begin, whole[2].begin}) - Vec3{grid.spacing};
        const Vectors exact = distance_sums(tile.positions(grid), points, weights, origin);
        const Vectors interpolated = interpolate_box(
            distance_sums(tile.stencil().positions(coarser(grid)), points, weights, origin), tile,
            1);
        std::int64_t row = 0;
        tile.for_each([&](const Node& node) {
          mean(slabs.number(node) - slabs.first()) += slope * (exact(row) - interpolated(row));
          ++row;
        });
      },
      8);
}

}  // namespace

Vectors corrected_mean(const Slabs& slabs, const NearbyConstraints& nearby, Correction correction,
                       const std::function<Vectors(const Points&)>& exact) {
  const Slabs coarse(slabs.comm(), coarser(slabs.grid()));
  if (correction.levels == 0 ||
      slabs.total() < std::max(smallest_corrected_grid, 2 * coarse.total())) {
    Points nodes(slabs.count(), 3);
    for (std::int64_t i = 0; i < nodes.rows(); ++i)
      set_row3(nodes, i, slabs.position(slabs.node(slabs.first() + i)));
    return exact(nodes);
  }
  const Correction next{correction.levels - 1, coarse_reach * correction.reach};
  Vectors mean = interpolate_slab(coarse, corrected_mean(coarse, nearby, next, exact), slabs, 1);
  correct(slabs, nearby, correction.reach, mean);
  return mean;
}

// A coarse slab and its tiles reach a little beyond the fine one.
double correction_halo(const VolumeGrid& grid, Correction correction) {
  const int doublings = correction.levels - 1;
  return std::ldexp(std::pow(coarse_reach, doublings) * correction.reach + tile_side + 3,
                    doublings) *
         longest_step(grid);
}

}  // namespace samplet::detail
