#pragma once

#include <array>
#include <vector>

#include "samplet/algebra/detail/blocks/block_row.hpp"

namespace samplet::detail {

using TileBits = std::uint32_t;
/// A tile has one cluster for each bit of `TileBits`.
inline constexpr int tile_size = 32;

/// Holds the blocks between two runs of 32 consecutive clusters. Neighbours in the numbering are
/// neighbours in space, so blocks gather in few tiles, and a bitwise "and" finds the pairs to
/// multiply.
struct BlockTile {
  int other = 0;
  /// Marks the lists that have a block in this tile.
  TileBits lists = 0;
  std::array<TileBits, tile_size> present{};
  std::array<const Block*, tile_size> first{};
};

/// The tiles of one run of clusters, sorted by `other`.
using TileRow = std::vector<BlockTile>;

/// Returns the tiles of the lists [first, last) of `matrix.blocks`. `first` must start a run.
template <class Blocks>
std::vector<TileRow> tiles_of(const Blocks& matrix, int first, int last) {
  std::vector<TileRow> rows((last - first + tile_size - 1) / tile_size);
  parallel_for(std::ssize(rows), [&](std::int64_t run) {
    TileRow& tiles = rows[run];
    const int begin = first + static_cast<int>(run) * tile_size;
    for (int i = 0; i < std::min(tile_size, last - begin); ++i) {
      auto tile = tiles.begin();
      for (const Block& block : matrix.blocks(begin + i)) {
        const int other = block.other / tile_size;
        while (tile != tiles.end() && tile->other < other) ++tile;
        if (tile == tiles.end() || tile->other != other) tile = tiles.insert(tile, {other});
        if (tile->present[i] == 0) tile->first[i] = &block;
        tile->lists |= TileBits{1} << i;
        tile->present[i] |= TileBits{1} << block.other % tile_size;
      }
    }
  });
  return rows;
}

}  // namespace samplet::detail
