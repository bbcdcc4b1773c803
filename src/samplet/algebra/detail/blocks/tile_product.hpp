#pragma once

#include "samplet/algebra/detail/blocks/tiles.hpp"

namespace samplet::detail {

/// What the product of tiles has to know about a rank's set of clusters.
struct TiledClusters {
  /// For each set of four lines, the distances in bytes from the first of the four to its members.
  using LineOffsets = std::array<std::array<std::uint64_t, 4>, 16>;

  TiledClusters(const Samplets& samplets, const std::vector<Cluster>& clusters);

  std::vector<int> sizes;
  /// The size of all clusters but the root and the leaves.
  int usual_size;
  /// For each run, the clusters that this rank owns.
  std::vector<TileBits> own;
  std::vector<LineOffsets> offsets_by_size;
};

/// Adds A(I, K) B(K, J) to the blocks C(I, J) of a tile, wherever this rank owns the finest of I, J
/// and K. `a` has the columns of the blocks in the rows of `run`, and `b` the rows of the blocks in
/// the tile's columns. Returns the number of flops.
std::int64_t add_tile_product(const TiledClusters& clusters, const TileRow& a, const TileRow& b,
                              int run, const BlockTile& c);

}  // namespace samplet::detail
