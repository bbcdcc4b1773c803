#include "samplet/algebra/detail/blocks/block_row.hpp"

#include <bit>

#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

std::uint32_t find_nonzero_lines(const double* values, BlockShape shape) {
  std::uint32_t lines = 0;
  for (int i = 0; i < shape.lines; ++i, values += shape.length) {
    std::uint64_t bits = 0;
    for (int j = 0; j < shape.length; ++j) bits |= std::bit_cast<std::uint64_t>(values[j]);
    lines |= (bits << 1 != 0 ? 1U : 0U) << std::min(i, Block::marked_lines);
  }
  return lines;
}

BlockShape BlockRowLayout::shape(int height, const BlockExtents::Extent& extent) const {
  if (lines_ == Lines::columns) return {extent.columns, static_cast<std::int16_t>(height)};
  const int length =
      lines_ == Lines::rows ? extents_.column_of(extent).width : padded(extent.columns);
  return {extent.rows, static_cast<std::int16_t>(length)};
}

std::int64_t BlockRowLayout::size(Cluster c) const {
  const int height = extents_.samplets().numbering().rows(c);
  std::int64_t size = 0;
  for (const BlockExtents::Extent& extent : extents_.of(c)) size += shape(height, extent).size();
  return size;
}

template <class Visit>
void BlockRowLayout::for_each_entry(Cluster c, const Visit& visit) const {
  constexpr int step_bits = 16;
  const Numbering& numbering = extents_.samplets().numbering();
  const int height = numbering.rows(c);
  Buffer<std::uint64_t>& table = places_[thread_index()];
  table.resize(extents_.columns().count());
  std::uint64_t* const places = table.data();
  std::uint64_t start = 0;
  for (const BlockExtents::Extent& extent : extents_.of(c)) {
    const BlockShape block = shape(height, extent);
    const std::uint64_t row_step = lines_ == Lines::columns ? 1 : block.length;
    const std::uint64_t column_step = lines_ == Lines::columns ? block.length : 1;
    const std::int64_t first = extents_.column_of(extent).first_column;
    for (int j = 0; j < extent.columns; ++j)
      places[first + j] = (start + j * column_step) << step_bits | row_step;
    start += block.size();
  }
  const std::int64_t first_row = extents_.samplets().held_rows().first(c);
  for (int i = 0; i < height; ++i) {
    extents_.columns().for_each_in_row(
        first_row + i, [&](std::int64_t column, std::int64_t position) {
          const std::uint64_t place = places[column];
          visit(position, (place >> step_bits) + i * (place & ((1U << step_bits) - 1)));
        });
  }
}

void BlockRowLayout::pack(Cluster c, const double* values, double* block_row) const {
  std::fill_n(block_row, size(c), 0.0);
  for_each_entry(c, [=](std::int64_t at, std::uint64_t index) { block_row[index] = values[at]; });
}

void BlockRowLayout::unpack(Cluster c, const double* block_row, double* values) const {
  // The processor does not foresee reads that jump from block to block. This many numbers fit into
  // its second cache.
  constexpr std::int64_t most_prefetched = 1 << 15;
  for (std::int64_t i = 0, end = std::min(size(c), most_prefetched); i < end; i += 8)
    __builtin_prefetch(block_row + i, 0, 2);
  for_each_entry(c, [=](std::int64_t at, std::uint64_t index) { values[at] = block_row[index]; });
}

void BlockRowLayout::unpack_and_add(Cluster c, const double* block_row, double* values) const {
  for_each_entry(c, [=](std::int64_t at, std::uint64_t index) { values[at] += block_row[index]; });
}

std::vector<int> places_of_columns(const std::vector<Cluster>& clusters,
                                   const BlockExtents& extents) {
  std::vector<int> places;
  places.reserve(extents.block_columns().size());
  for (const BlockExtents::BlockColumn& column : extents.block_columns())
    places.push_back(place_of(clusters, column.cluster));
  return places;
}

}  // namespace samplet::detail
