#include "samplet/models/detail/surface/corrected_mean.hpp"

#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/models/detail/surface/grid_interpolation.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// On a still coarser grid, a tile would be near most of the points.
constexpr int most_levels = 2;
/// The stencils of a smaller grid would make its coarse grid nearly as large.
constexpr std::int64_t smallest_interpolated_grid = 30000;
constexpr std::int64_t tile_side = 8;

double longest_step(const VolumeGrid& grid) { return std::ranges::max(grid.spacing); }

Vectors sums_at(const Kernel& kernel, const PaddedPoints& sources,
                const std::vector<double>& weights, const Points& sites, CountedWork& work) {
  // The values of this many sources stay in the first-level cache.
  constexpr int rows_at_once = 6;
  const PaddedPoints targets(sites.values.data(), static_cast<int>(sites.rows()), 3);
  const int width = padded(targets.count());
  Vectors sums(width, 1);
  for (int first = 0; first < sources.count(); first += rows_at_once) {
    const int rows = std::min(rows_at_once, sources.count() - first);
    work.gemm(1, width, rows, by_rows(&weights[first], rows),
              work.evaluate(kernel, sources.part(first, rows), targets), width, sums.row(0),
              Update::add);
  }
  sums.values.resize(sites.rows());
  return sums;
}

void correct(const Slabs& slabs, const NearbyConstraints& nearby, double reach, Vectors& mean) {
  const VolumeGrid& grid = slabs.grid();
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
        const PaddedPoints sources(points.values.data(), static_cast<int>(points.rows()), 3);
        CountedWork work;
        const Vectors exact =
            sums_at(nearby.kernel(), sources, weights, tile.positions(grid), work);
        const Vectors interpolated =
            interpolate_box(sums_at(nearby.kernel(), sources, weights,
                                    tile.stencil().positions(coarser(grid)), work),
                            tile, 1);
        std::int64_t row = 0;
        tile.for_each([&](const Node& node) {
          mean(slabs.number(node) - slabs.first()) += exact(row) - interpolated(row);
          ++row;
        });
      },
      8);
}

Vectors fill(const Slabs& slabs, const NearbyConstraints& nearby, double reach,
             const std::function<Vectors(const Points&)>& exact, int levels) {
  const Slabs coarse(slabs.comm(), coarser(slabs.grid()));
  if (levels == 0 || slabs.total() < std::max(smallest_interpolated_grid, 2 * coarse.total())) {
    Points nodes(slabs.count(), 3);
    for (std::int64_t i = 0; i < nodes.rows(); ++i)
      set_row3(nodes, i, slabs.position(slabs.node(slabs.first() + i)));
    return exact(nodes);
  }
  Vectors mean = interpolate_slab(coarse, fill(coarse, nearby, reach, exact, levels - 1), slabs, 1);
  correct(slabs, nearby, reach, mean);
  return mean;
}

}  // namespace

Vectors corrected_mean(const Slabs& slabs, const NearbyConstraints& nearby, double reach,
                       const std::function<Vectors(const Points&)>& exact) {
  return fill(slabs, nearby, reach, exact, most_levels);
}

// A coarse slab and its tiles reach a little beyond the fine one.
double correction_halo(const VolumeGrid& grid, double reach) {
  return (reach + tile_side + 3) * (1 << (most_levels - 1)) * longest_step(grid);
}

}  // namespace samplet::detail
