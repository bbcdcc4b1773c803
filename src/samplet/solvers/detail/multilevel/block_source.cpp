#include "samplet/solvers/detail/multilevel/block_source.hpp"

namespace samplet::detail {
namespace {

/// This holds the blocks around a few hundred clusters. With less, many are computed repeatedly.
constexpr std::size_t cache_bytes = std::size_t{24} << 20;
/// A block takes about this much in the hash table.
constexpr std::size_t entry_bytes = 64;

}  // namespace

int total_count(std::span<const Segment> segments) {
  int total = 0;
  for (const Segment& segment : segments) total += segment.count;
  return total;
}

BlockCache::BlockCache(const BlockSource& source)
    : source_(source),
      numbering_(source.numbering()),
      memory_(cache_bytes),
      arena_(memory_.data(), memory_.size()),
      blocks_(std::in_place, &arena_) {}

Strided BlockCache::operator()(Cluster a, Cluster b) {
  if (a < b) {
    const Strided mirrored = (*this)(b, a);
    return transposed(mirrored.data, mirrored.row_stride);
  }
  auto& blocks = blocks_ ? *blocks_ : blocks_.emplace(&arena_);
  if (const auto found = blocks.find({a, b}); found != blocks.end()) return found->second;
  const int width = padded(numbering_.functions(b));
  const std::size_t bytes = sizeof(double) * numbering_.functions(a) * width;
  auto* block = static_cast<double*>(arena_.allocate(bytes, sizeof(double) * lane_multiple));
  used_ += bytes + entry_bytes;
  source_.compute(a, b, *this, block);
  return blocks[{a, b}] = by_rows(block, width);
}

// The last quarter is left for the next problem. What overflows it comes from the heap.
void BlockCache::make_room() {
  if (used_ < cache_bytes / 4 * 3) return;
  blocks_.reset();
  arena_.release();
  used_ = 0;
}

double* BlockCache::scratch(std::size_t count) {
  if (scratch_.size() < count) scratch_ = Buffer<double>(count);
  return scratch_.data();
}

void BlockCache::fill_upper(std::span<const Segment> segments, MatrixView matrix) {
  make_room();
  int row = 0;
  for (std::size_t i = 0; i < segments.size(); row += segments[i++].count) {
    const Segment& a = segments[i];
    int column = row;
    for (const Segment& b : segments.subspan(i)) {
      const auto [data, down, across] = (*this)(a.cluster, b.cluster);
      const double* from = data + a.first * down + b.first * across;
      for (int r = 0; r < a.count; ++r, from += down) {
        double* to = matrix.row(row + r) + column;
        for (int c = 0; c < b.count; ++c) to[c] = from[c * across];
      }
      column += b.count;
    }
  }
}

}  // namespace samplet::detail
