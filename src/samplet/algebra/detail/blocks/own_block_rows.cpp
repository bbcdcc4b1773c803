#include "samplet/algebra/detail/blocks/own_block_rows.hpp"

#include <numeric>

namespace samplet::detail {

OwnBlockRows::OwnBlockRows(const BlockExtents& extents, Lines lines,
                           const std::vector<Cluster>& clusters,
                           std::function<bool(Cluster, Cluster)> filter)
    : layout_(extents, lines),
      clusters_(clusters),
      filter_(std::move(filter)),
      places_(places_of_columns(clusters, extents)),
      starts_(clusters.size() + 1) {
  parallel_for(
      std::ssize(clusters),
      [&](std::int64_t i) {
        const Cluster c = clusters[i];
        if (extents.samplets().tree().owns(c) && !extents.samplets().held_rows().is_split(c))
          starts_[i + 1] = layout_.size(c);
      },
      64);
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

void OwnBlockRows::load(int first, int last, const double* values) {
  first_ = first;
  // The first batches have the longest rows, and their room is not kept for the others.
  const std::int64_t needed = offset(last) + overread;
  if (std::ssize(values_) < needed || std::ssize(values_) > 2 * needed) {
    values_ = Buffer<double>();
    values_.resize(needed + needed / 4);
  }
  std::fill_n(&values_[offset(last)], overread, 0.0);
  blocks_.resize(last - first);
  const BlockExtents& extents = layout_.extents();
  parallel_for(last - first, [&](std::int64_t k) {
    const int i = first + static_cast<int>(k);
    const Cluster c = clusters_[i];
    blocks_[k].clear();
    if (size(i) == 0) return;
    double* next = &values_[offset(i)];
    if (values == nullptr) {
      std::fill_n(next, size(i), 0.0);
    } else {
      layout_.pack(c, values, next);
    }
    const int height = extents.samplets().numbering().rows(c);
    blocks_[k].reserve(extents.of(c).size());
    for (const BlockExtents::Extent& extent : extents.of(c)) {
      const BlockShape shape = layout_.shape(height, extent);
      const int place = places_[extent.block_column];
      if (place >= 0 && (!filter_ || filter_(c, clusters_[place]))) {
        const std::uint32_t lines = values == nullptr ? ~0U : find_nonzero_lines(next, shape);
        if (lines != 0) blocks_[k].push_back({next, place, shape, lines});
      }
      next += shape.size();
    }
  });
}

void OwnBlockRows::store(double* values) const {
  parallel_for(std::ssize(blocks_), [&](std::int64_t k) {
    const int i = first_ + static_cast<int>(k);
    if (size(i) > 0) layout_.unpack(clusters_[i], &values_[offset(i)], values);
  });
}

}  // namespace samplet::detail
