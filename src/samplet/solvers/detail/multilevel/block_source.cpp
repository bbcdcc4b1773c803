#include "samplet/solvers/detail/multilevel/block_source.hpp"

#include <cstring>

#include "samplet/solvers/detail/multilevel/tuning.hpp"
#include "samplet/support/detail/row_tiles.hpp"

namespace samplet::detail {

int total_count(std::span<const Segment> segments) {
  int total = 0;
  for (const Segment& segment : segments) total += segment.count;
  return total;
}

BlockCache::Store::Store()
    : memory_(cache_bytes), arena_(memory_.data(), memory_.size()), slots_(1024) {}

// Four consecutive partners share a run of slots, and so their cache lines.
std::size_t BlockCache::Store::place(Cluster a, Cluster b) const {
  const std::uint64_t hash = (static_cast<std::uint64_t>(a) * 0x9e3779b97f4a7c15 +
                              static_cast<std::uint64_t>(b / 4) * 0xbf58476d1ce4e5b9) >>
                             32;
  const std::size_t mask = slots_.size() - 1;
  std::size_t i = (hash * 4 + (b & 3)) & mask;
  while (slots_[i].block != nullptr && (slots_[i].a != a || slots_[i].b != b)) i = (i + 1) & mask;
  return i;
}

// Copies read whole vectors, and so may run past a block's end.
double* BlockCache::Store::allocate(std::size_t count) {
  const std::size_t bytes = sizeof(double) * (count + lane_multiple);
  used_ += bytes;
  return static_cast<double*>(arena_.allocate(bytes, sizeof(double) * lane_multiple));
}

void BlockCache::Store::insert(Cluster a, Cluster b, const double* block) {
  if (3 * ++blocks_ > slots_.size()) {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (slot.block != nullptr) slots_[place(slot.a, slot.b)] = slot;
    }
  }
  slots_[place(a, b)] = {a, b, block};
}

// The last quarter is left for the next problem. What overflows it comes from the heap.
void BlockCache::Store::make_room() {
  if (used_ < cache_bytes / 4 * 3) return;
  std::ranges::fill(slots_, Slot());
  arena_.release();
  blocks_ = used_ = 0;
}

BlockCache::BlockCache(const BlockSource& source)
    : source_(source), numbering_(source.numbering()) {}

const double* BlockCache::stored(Cluster a, Cluster b) {
  Store& store = level_of(a) < numbering_.shape().group_level() - 1 ? coarse_ : fine_;
  if (const double* found = store.find(a, b)) return found;
  double* block = store.allocate(static_cast<std::size_t>(numbering_.functions(a)) *
                                 padded(numbering_.functions(b)));
  source_.compute(a, b, *this, block);
  store.insert(a, b, block);
  return block;
}

Strided BlockCache::operator()(Cluster a, Cluster b) {
  if (a < b) return transposed(stored(b, a), padded(numbering_.functions(a)));
  return by_rows(stored(a, b), padded(numbering_.functions(b)));
}

const ClusterBasis& BlockCache::complete(const ClusterBases& bases, Cluster c) {
  if (const ClusterBasis& cluster = bases[c]; ClusterBases::is_complete(cluster)) return cluster;
  if (const auto found = bases_.find(c); found != bases_.end()) return found->second;
  if (bases_.size() == cached_bases) older_bases_ = std::exchange(bases_, {});
  if (auto node = older_bases_.extract(c)) return bases_.insert(std::move(node)).position->second;
  return bases_.emplace(c, bases.completed(c)).first->second;
}

void BlockCache::make_room() {
  coarse_.make_room();
  fine_.make_room();
}

double* BlockCache::scratch(std::size_t count) {
  if (scratch_.size() < count) scratch_ = Buffer<double>(count);
  return scratch_.data();
}

void BlockCache::fill_rows(std::span<const Segment> segments, MatrixView rows) {
  const Segment a = segments.front();
  double* column = rows.data;
  for (const Segment b : segments) {
    const auto [data, down, across] = (*this)(a.cluster, b.cluster);
    const double* from = data + a.first * down + b.first * across;
    double* to = std::exchange(column, column + b.count);
    for (int r = 0; r < a.count; ++r, from += down, to += rows.stride) {
      if (across != 1) {
        for (int c = 0; c < b.count; ++c) to[c] = from[c * across];
        continue;
      }
      // A call of memcpy would take longer than these few moves.
      for (int c = 0; c < b.count; c += lane_multiple)
        std::memcpy(opaque(to + c), from + c, lane_multiple * sizeof(double));
    }
  }
}

}  // namespace samplet::detail
