#include "samplet/solvers/detail/multilevel/block_source.hpp"

#include "samplet/solvers/detail/multilevel/tuning.hpp"

namespace samplet::detail {
namespace {

/// A block takes about this much in the hash table.
constexpr std::size_t entry_bytes = 64;

}  // namespace

int total_count(std::span<const Segment> segments) {
  int total = 0;
  for (const Segment& segment : segments) total += segment.count;
  return total;
}

BlockCache::Store::Store() : memory_(cache_bytes), arena_(memory_.data(), memory_.size()) {}

const Strided* BlockCache::Store::find(const Key& key) const {
  if (!blocks_) return nullptr;
  const auto found = blocks_->find(key);
  return found == blocks_->end() ? nullptr : &found->second;
}

double* BlockCache::Store::allocate(std::size_t count) {
  used_ += sizeof(double) * count + entry_bytes;
  return static_cast<double*>(
      arena_.allocate(sizeof(double) * count, sizeof(double) * lane_multiple));
}

void BlockCache::Store::insert(const Key& key, Strided block) {
  auto& blocks = blocks_ ? *blocks_ : blocks_.emplace(cache_bytes / 1024, &arena_);
  blocks.emplace(key, block);
}

// The last quarter is left for the next problem. What overflows it comes from the heap.
void BlockCache::Store::make_room() {
  if (used_ < cache_bytes / 4 * 3) return;
  blocks_.reset();
  arena_.release();
  used_ = 0;
}

BlockCache::BlockCache(const BlockSource& source)
    : source_(source), numbering_(source.numbering()) {}

Strided BlockCache::operator()(Cluster a, Cluster b) {
  if (a < b) {
    const Strided mirrored = (*this)(b, a);
    return transposed(mirrored.data, mirrored.row_stride);
  }
  Store& store = level_of(a) < numbering_.shape().group_level() - 1 ? coarse_ : fine_;
  if (const Strided* found = store.find({a, b})) return *found;
  const int width = padded(numbering_.functions(b));
  double* block = store.allocate(static_cast<std::size_t>(numbering_.functions(a)) * width);
  source_.compute(a, b, *this, block);
  store.insert({a, b}, by_rows(block, width));
  return by_rows(block, width);
}

void BlockCache::make_room() {
  coarse_.make_room();
  fine_.make_room();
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
