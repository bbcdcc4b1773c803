#include "samplet/algebra/detail/blocks/tile_product.hpp"

#include <bit>

#include "samplet/support/detail/outer_products.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/algebra/detail/blocks/tile_product.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

// The time changes by under 5 % if one of these sizes is halved or doubled.

/// The lines in one call of the kernel have about this many numbers, and stay in the first cache.
constexpr int call_numbers = 2560;
/// A pass takes at most this many columns of B, and this many of its numbers. They stay in the
/// second cache while all block rows of C use them.
constexpr int pass_columns = 400;
constexpr int pass_numbers = 1 << 17;

/// std::popcount would be compiled without this instruction set, and call a library.
HWY_INLINE int count_bits(TileBits bits) { return __builtin_popcount(bits); }
HWY_INLINE TileBits lowest(TileBits bits) { return bits & (0U - bits); }

HWY_INLINE const Block& block_at(const BlockTile& tile, int list, TileBits place) {
  return tile.first[list][count_bits(tile.present[list] & (place - 1))];
}

/// Lists the pairs of lines whose outer products make up some blocks of C. One flat list leaves out
/// the lines that are zero, spares the kernel a mispredicted branch for each pair of blocks, and
/// shows it what to prefetch.
class LineQueue {
 public:
  explicit LineQueue(const TiledClusters& clusters) : clusters_(clusters) {}

  /// Queues left[k] * right[k] for each k in `terms`.
  HWY_INLINE void add(int row, int column, const Block& c, const Block* const* left,
                      const Block* const* right, std::uint64_t terms) {
    __builtin_prefetch(&c);
    const std::int64_t height = clusters_.sizes[row];
    const std::int64_t width = clusters_.sizes[column];
    const auto& left_offsets = clusters_.offsets_by_size[height];
    const auto& right_offsets = clusters_.offsets_by_size[width];
    std::int64_t count = count_;
    for (; terms != 0; terms &= terms - 1) {
      if (count >= capacity) count = flush(c, count);
      const int k = std::countr_zero(terms);
      TileBits lines = left[k]->nonzero_lines & right[k]->nonzero_lines;
      auto a = hn::Set(Tag(), reinterpret_cast<std::uintptr_t>(left[k]->values));
      auto b = hn::Set(Tag(), reinterpret_cast<std::uintptr_t>(right[k]->values));
      const auto append_four = [&]() HWY_ATTR {
        append(a, left_offsets[lines & 15], &left_[count]);
        append(b, right_offsets[lines & 15], &right_[count]);
        count += count_bits(lines & 15);
        lines >>= 4;
        a = hn::Add(a, hn::Set(Tag(), 4 * sizeof(double) * height));
        b = hn::Add(b, hn::Set(Tag(), 4 * sizeof(double) * width));
      };
      const bool has_unmarked = lines >> Block::marked_lines != 0;
      lines &= (1U << Block::marked_lines) - 1;
      // Twelve lines hold the blocks of the plane, so those need no branch.
      for (int step = 0; step < 3; ++step) append_four();
      while (lines != 0) append_four();
      if (has_unmarked) count = add_unmarked(c, *left[k], *right[k], count);
    }
    end_block(c, count);
  }

  /// Works off the queue, and returns the number of flops so far.
  std::int64_t finish() {
    if (count_ == 0) return flops_;
    std::fill_n(&left_[count_], prefetch_distance, left_[0]);
    std::fill_n(&right_[count_], prefetch_distance, right_[0]);
    const std::int64_t limit = std::max(16, call_numbers / (2 * clusters_.usual_size));
    std::int64_t first = 0;
    for (const auto& [c, last] : std::span(targets_).first(target_count_)) {
      const BlockShape shape = c->shape;
      const int columns = std::min<int>(shape.length, clusters_.sizes[c->other]);
      flops_ += 2 * (last - first) * shape.lines * columns;
      while (first < last) {
        const std::int64_t rest = last - first;
        const std::int64_t count = rest > 2 * limit ? limit : rest > limit ? rest / 2 : rest;
        add_outer_products(shape.lines, columns, &left_[first], &right_[first],
                           static_cast<int>(count), c->values);
        first += count;
      }
    }
    count_ = target_count_ = 0;
    return flops_;
  }

 private:
  using Tag = hn::CappedTag<std::uint64_t, 4>;
  static constexpr int capacity = 2048;
  using Addresses = std::array<const double*, capacity + Block::marked_lines + prefetch_distance>;

  struct Target {
    const Block* block;
    std::int64_t end;
  };

  static HWY_INLINE void append(hn::Vec<Tag> first, const std::array<std::uint64_t, 4>& offsets,
                                const double** list) {
    for (std::size_t i = 0; i < 4; i += hn::Lanes(Tag())) {
      hn::StoreU(hn::Add(first, hn::LoadU(Tag(), &offsets[i])), Tag(),
                 reinterpret_cast<std::uint64_t*>(list + i));
    }
  }

  std::int64_t add_unmarked(const Block& c, const Block& left, const Block& right,
                            std::int64_t count) {
    for (int i = Block::marked_lines; i < std::min(left.shape.lines, right.shape.lines); ++i) {
      if (count >= capacity) count = flush(c, count);
      left_[count] = left.values + i * left.shape.length;
      right_[count++] = right.values + i * right.shape.length;
    }
    return count;
  }

  HWY_INLINE void end_block(const Block& c, std::int64_t count) {
    targets_[target_count_] = {&c, count};
    target_count_ += count > count_ ? 1 : 0;
    count_ = count;
  }

  HWY_NOINLINE std::int64_t flush(const Block& c, std::int64_t count) {
    end_block(c, count);
    finish();
    return 0;
  }

  const TiledClusters& clusters_;
  std::int64_t count_ = 0;
  std::int64_t target_count_ = 0;
  std::int64_t flops_ = 0;
  Addresses left_;
  Addresses right_;
  std::array<Target, capacity + 2> targets_;
};

/// Gathers up to 64 clusters K from many tiles, with their blocks of A and B. Most tiles have only
/// a few that matter, and afterwards one "and" finds all terms of a block of C.
class Pass {
 public:
  static constexpr int most_depth = 64;

  Pass(const TiledClusters& clusters, int run, const BlockTile& c)
      : clusters_(clusters), run_(run), c_(c), queue_(clusters) {}

  int depth() const { return depth_; }

  /// Takes the clusters `inner` between two tiles, for some of C's rows and columns.
  void add(const BlockTile& a, TileBits rows, const BlockTile& b, TileBits columns,
           TileBits inner) {
    left_.add(a, rows, inner, depth_);
    right_.add(b, columns, inner, depth_);
    for (; inner != 0; inner &= inner - 1, ++depth_) {
      inner_[depth_] = a.other * tile_size + std::countr_zero(inner);
      own_ |= std::uint64_t{owns(inner_[depth_])} << depth_;
    }
  }

  void multiply() {
    const bool all_own = own_ == first_terms(depth_) && (left_.lists & ~clusters_.own[run_]) == 0 &&
                         (right_.lists & ~clusters_.own[c_.other]) == 0;
    for (TileBits rows = left_.lists; rows != 0; rows &= rows - 1) {
      const int i = std::countr_zero(rows);
      const int row = run_ * tile_size + i;
      for (TileBits columns = c_.present[i] & right_.lists; columns != 0; columns &= columns - 1) {
        const int j = std::countr_zero(columns);
        std::uint64_t terms = left_.present[i] & right_.present[j];
        if (!all_own) terms &= own_terms(std::max(row, c_.other * tile_size + j));
        if (terms == 0) continue;
        queue_.add(row, c_.other * tile_size + j, block_at(c_, i, lowest(columns)),
                   left_.blocks[i].data(), right_.blocks[j].data(), terms);
      }
    }
    left_.present = right_.present = {};
    own_ = left_.lists = right_.lists = 0;
    depth_ = 0;
  }

  std::int64_t finish() { return queue_.finish(); }

 private:
  struct Side {
    TileBits lists = 0;
    std::array<std::uint64_t, tile_size> present{};
    /// The spare block keeps the lists from falling into the same cache sets.
    std::array<std::array<const Block*, most_depth + 1>, tile_size> blocks;

    HWY_INLINE void add(const BlockTile& tile, TileBits wanted, TileBits inner, int depth) {
      lists |= wanted;
      for (; wanted != 0; wanted &= wanted - 1) {
        const int list = std::countr_zero(wanted);
        for (TileBits left = tile.present[list] & inner; left != 0; left &= left - 1) {
          const int k = depth + count_bits(inner & (lowest(left) - 1));
          // A copy would wait for the memory, whereas the block can arrive while others are found.
          blocks[list][k] = &block_at(tile, list, lowest(left));
          __builtin_prefetch(&blocks[list][k]->shape);
          present[list] |= std::uint64_t{1} << k;
        }
      }
    }
  };

  static std::uint64_t first_terms(std::int64_t count) {
    return count == 0 ? 0 : ~std::uint64_t{0} >> (most_depth - count);
  }

  bool owns(int place) const {
    return (clusters_.own[place / tile_size] >> place % tile_size & 1) != 0;
  }

  /// `finer` is the finer of a block's row and column.
  std::uint64_t own_terms(int finer) const {
    const std::uint64_t coarser = first_terms(
        std::upper_bound(inner_.begin(), inner_.begin() + depth_, finer) - inner_.begin());
    return (owns(finer) ? coarser : 0) | (own_ & ~coarser);
  }

  const TiledClusters& clusters_;
  int run_;
  const BlockTile& c_;
  int depth_ = 0;
  std::uint64_t own_ = 0;
  std::array<int, most_depth> inner_;
  Side left_;
  Side right_;
  LineQueue queue_;
};

HWY_INLINE TileBits places_in(const BlockTile& tile, TileBits lists) {
  TileBits places = 0;
  for (; lists != 0; lists &= lists - 1) places |= tile.present[std::countr_zero(lists)];
  return places;
}

}  // namespace

std::int64_t tile_product(const TiledClusters& clusters, const TileRow& a, const TileRow& b,
                          int run, const BlockTile& c) {
  std::vector<std::pair<const BlockTile*, const BlockTile*>> pairs;
  auto next = b.begin();
  for (const BlockTile& left : a) {
    while (next != b.end() && next->other < left.other) ++next;
    if (next != b.end() && next->other == left.other) pairs.emplace_back(&left, &*next);
  }

  const int width = clusters.usual_size;
  const int side = std::clamp(pass_columns / width, 4, tile_size);
  const int depth = std::clamp(pass_numbers / (side * width * width), 4, Pass::most_depth);
  Pass pass(clusters, run, c);
  for (TileBits later = places_in(c, c.lists); later != 0;) {
    TileBits columns = 0;
    for (int j = 0; j < side; ++j, later &= later - 1) columns |= lowest(later);
    TileBits rows = 0;
    for (int i = 0; i < tile_size; ++i) rows |= TileBits{(c.present[i] & columns) != 0} << i;
    for (const auto& [left, right] : pairs) {
      const TileBits some_rows = left->lists & rows;
      const TileBits some_columns = right->lists & columns;
      if (some_rows == 0 || some_columns == 0) continue;
      for (TileBits inner = places_in(*left, some_rows) & places_in(*right, some_columns);
           inner != 0;) {
        TileBits part = inner;
        while (count_bits(part) > depth - pass.depth()) part ^= std::bit_floor(part);
        pass.add(*left, some_rows, *right, some_columns, part);
        if (pass.depth() == depth) pass.multiply();
        inner ^= part;
      }
    }
    pass.multiply();
  }
  return pass.finish();
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(tile_product);

TiledClusters::TiledClusters(const Samplets& samplets, const std::vector<Cluster>& clusters)
    : usual_size((samplets.numbering().functions(root_cluster) + 1) / 2),
      own((clusters.size() + tile_size - 1) / tile_size) {
  for (std::size_t i = 0; i < clusters.size(); ++i) {
    if (samplets.tree().owns(clusters[i])) own[i / tile_size] |= TileBits{1} << i % tile_size;
    sizes.push_back(samplets.numbering().rows(clusters[i]));
  }
  offsets_by_size.resize(sizes.empty() ? 0 : std::ranges::max(sizes) + 1);
  for (std::size_t size = 0; size < offsets_by_size.size(); ++size) {
    for (unsigned set = 0; set < 16; ++set) {
      int count = 0;
      for (unsigned left = set; left != 0; left &= left - 1)
        offsets_by_size[size][set][count++] = std::countr_zero(left) * size * sizeof(double);
    }
  }
}

std::int64_t add_tile_product(const TiledClusters& clusters, const TileRow& a, const TileRow& b,
                              int run, const BlockTile& c) {
  return HWY_DYNAMIC_DISPATCH(tile_product)(clusters, a, b, run, c);
}

}  // namespace samplet::detail
#endif
