// C(I, J) += A(I, K) B(K, J) is computed by the owner of the finest of the clusters I, J and K. The
// other two are then among that cluster's few coarser neighbours, so a rank needs only its own
// blocks and a thin halo, however long the coarse rows are. Partial sums go back to the row owners.
#include "samplet/algebra/detail/blocks/product.hpp"

#include <bit>
#include <deque>

#include "samplet/algebra/detail/blocks/local_blocks.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {
namespace {

using Block = LocalBlocks::Block;
using Bits = std::uint32_t;
/// A tile has one cluster for each bit of `Bits`.
constexpr int tile_size = 32;
/// This many tiles of each operand are multiplied at a time, so that they stay in cache while they
/// update a tile of the result. The value is a heuristic.
constexpr std::size_t tiles_per_pass = 4;

/// Counts bits inline, because std::popcount calls into libgcc unless the build targets a processor
/// that has the instruction.
int count_bits(Bits x) {
  x -= x >> 1 & 0x55555555;
  x = (x & 0x33333333) + (x >> 2 & 0x33333333);
  return static_cast<int>(((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24);
}

/// Prefetches a block's first four cache lines. Blocks are too short for the hardware prefetcher to
/// detect a stream.
void prefetch_start(const double* block) {
  for (int line = 0; line < 4; ++line) __builtin_prefetch(block + 8 * line);
}

/// Holds the blocks between two runs of 32 consecutive clusters. Neighbours in the numbering are
/// neighbours in space, so blocks gather in few tiles, and a bitwise "and" finds the pairs to
/// multiply.
struct Tile {
  int other = 0;
  std::array<Bits, tile_size> present{};
  std::array<const Block*, tile_size> first{};

  const Block& at(int list, int place) const {
    return first[list][count_bits(present[list] & ((Bits{1} << place) - 1))];
  }
};

/// Returns the tiles of each run of clusters, sorted by `other`.
std::vector<std::vector<Tile>> tiles_of(const LocalBlocks& matrix, int clusters) {
  std::vector<std::vector<Tile>> tiles((clusters + tile_size - 1) / tile_size);
  parallel_for(std::ssize(tiles), [&](std::int64_t run) {
    const int first = static_cast<int>(run) * tile_size;
    for (int i = 0; i < std::min(tile_size, clusters - first); ++i) {
      auto tile = tiles[run].begin();
      for (const Block& block : matrix.blocks(first + i)) {
        const int other = block.other / tile_size;
        while (tile != tiles[run].end() && tile->other < other) ++tile;
        if (tile == tiles[run].end() || tile->other != other)
          tile = tiles[run].insert(tile, Tile{other});
        if (tile->present[i] == 0) tile->first[i] = &block;
        tile->present[i] |= Bits{1} << block.other % tile_size;
      }
    }
  });
  return tiles;
}

struct TilePair {
  const Tile* a;
  const Tile* b;
};

class LocalProduct {
 public:
  LocalProduct(const Samplets& samplets, const std::vector<Cluster>& clusters, const LocalBlocks& a,
               const LocalBlocks& b)
      : a_(tiles_of(a, static_cast<int>(clusters.size()))),
        b_(tiles_of(b, static_cast<int>(clusters.size()))),
        own_(a_.size()) {
    for (std::size_t i = 0; i < clusters.size(); ++i) {
      if (samplets.tree().owns(clusters[i])) own_[i / tile_size] |= Bits{1} << i % tile_size;
      sizes_.push_back(samplets.numbering().rows(clusters[i]));
    }
  }

  void add_into(const LocalBlocks& c) const {
    const auto tiles = tiles_of(c, static_cast<int>(sizes_.size()));
    std::vector<std::pair<int, const Tile*>> tasks;
    for (int run = 0; run < std::ssize(tiles); ++run) {
      for (const Tile& tile : tiles[run]) tasks.emplace_back(run, &tile);
    }
    Progress progress("product", static_cast<double>(tasks.size()));
    parallel_for(std::ssize(tasks), [&](std::int64_t t) {
      add_into_tile(tasks[t].first, *tasks[t].second);
      progress.advance();
    });
  }

 private:
  void add_into_tile(int run, const Tile& c) const {
    std::vector<TilePair> pairs;
    auto b = b_[c.other].begin();
    for (const Tile& a : a_[run]) {
      while (b != b_[c.other].end() && b->other < a.other) ++b;
      if (b != b_[c.other].end() && b->other == a.other) pairs.push_back({&a, &*b});
    }
    std::int64_t flops = 0;
    for (std::size_t first = 0; first < pairs.size(); first += tiles_per_pass) {
      const auto some =
          std::span(pairs).subspan(first, std::min(tiles_per_pass, pairs.size() - first));
      for (int i = 0; i < tile_size; ++i) {
        for (const Block& block : std::span(c.first[i], count_bits(c.present[i]))) {
          flops += add_into_block(run * tile_size + i, block, some);
        }
      }
    }
    counters().flops += flops;
  }

  std::int64_t add_into_block(int row, const Block& c, std::span<const TilePair> pairs) const {
    const int i = row % tile_size;
    const int j = c.other % tile_size;
    const int finer = std::max(row, c.other);
    const int finer_run = finer / tile_size;
    const Bits up_to_finer = (Bits{2} << finer % tile_size) - 1;
    const Bits if_own = (own_[finer_run] >> finer % tile_size & 1) != 0 ? ~Bits{0} : 0;

    std::array<OuterProducts, tiles_per_pass * tile_size> terms;
    int count = 0;
    std::int64_t lines = 0;
    for (const auto [a, b] : pairs) {
      const Bits coarser = a->other < finer_run    ? ~Bits{0}
                           : a->other == finer_run ? up_to_finer
                                                   : 0;
      const Bits mine = (coarser & if_own) | (~coarser & own_[a->other]);
      for (Bits common = a->present[i] & b->present[j] & mine; common != 0; common &= common - 1) {
        const Block& left = a->at(i, std::countr_zero(common));
        const Block& right = b->at(j, std::countr_zero(common));
        terms[count] = {left.values, right.values, std::min(left.lines, right.lines)};
        prefetch_start(left.values);
        prefetch_start(right.values);
        lines += terms[count++].count;
      }
    }
    if (count > 0)
      add_outer_products(c.lines, c.length, terms.data(), count, sizes_[row], sizes_[c.other],
                         c.values);
    return 2 * lines * c.lines * c.length;
  }

  std::vector<std::vector<Tile>> a_;
  std::vector<std::vector<Tile>> b_;
  std::vector<Bits> own_;
  std::vector<int> sizes_;
};

/// Returns this rank's clusters and their coarser neighbours. A finer cluster has a larger number.
std::vector<Cluster> clusters_in_reach(const Samplets& samplets,
                                       const std::deque<BlockExtents>& patterns) {
  std::vector<Cluster> clusters = samplets.row_clusters();
  for (const BlockExtents& pattern : patterns) {
    for (const Cluster c : samplets.row_clusters()) {
      for (const BlockExtents::Extent& extent : pattern.of(c)) {
        if (extent.column < c && !samplets.tree().owns(extent.column))
          clusters.push_back(extent.column);
      }
    }
  }
  sort_unique(clusters);
  return clusters;
}

}  // namespace

Matrix formatted_product(const Matrix& a, const Matrix& b, const Pattern& mask) {
  const Samplets& samplets = mask.basis().samplets();
  std::deque<BlockExtents> patterns;
  const auto extents = [&](const Pattern& pattern) -> const BlockExtents& {
    for (const BlockExtents& known : patterns) {
      if (&known.pattern().sparsity() == &pattern.sparsity()) return known;
    }
    return patterns.emplace_back(pattern);
  };
  const BlockExtents& of_a = extents(a.pattern());
  const BlockExtents& of_b = extents(b.pattern());
  const BlockExtents& of_mask = extents(mask);
  const auto clusters = clusters_in_reach(samplets, patterns);

  using Lines = LocalBlocks::Lines;
  LocalBlocks result(of_mask, std::nullopt, clusters, {.lines = Lines::trimmed_rows});
  {
    const LocalBlocks left(of_a, a.data().values.data(), clusters, {.lines = Lines::columns});
    const LocalBlocks right(of_b, b.data().values.data(), clusters, {.by_column = true});
    LocalProduct(samplets, clusters, left, right).add_into(result);
  }
  Buffer<double> values = zeros(mask.sparsity().entries());
  std::move(result).add_to(values.data());
  // Only the square of a symmetric matrix is known to be symmetric.
  return make_matrix(mask, std::move(values), &a.data() == &b.data() && a.symmetric());
}

}  // namespace samplet::detail
