#include "samplet/algebra/detail/blocks/block_extents.hpp"

namespace samplet::detail {
namespace {

/// Finds the extents of one block row after another. No branch depends on an entry, because a row
/// has only a few in each block.
class ExtentFinder {
 public:
  ExtentFinder(const BlockExtents& extents, const std::vector<BlockExtents::Extent>& of_column)
      : extents_(extents),
        of_column_(of_column),
        rows_of_column_(of_column.size()),
        found_(of_column.size() + 1),
        blocks_(extents.block_columns().size()) {}

  std::vector<BlockExtents::Extent> operator()(Cluster c) {
    const Numbering& numbering = extents_.samplets().numbering();
    const std::int64_t first_row = extents_.samplets().held_rows().first(c);
    std::size_t columns = 0;
    for (int i = 0, rows = numbering.rows(c); i < rows; ++i) {
      extents_.columns().for_each_in_row(first_row + i, [&](std::int64_t local, std::int64_t) {
        found_[columns] = local;
        columns += std::exchange(rows_of_column_[local], i + 1) == 0 ? 1 : 0;
      });
    }
    // The list of block columns overwrites the part of the list of columns that has been read.
    std::size_t count = 0;
    for (std::size_t k = 0; k < columns; ++k) {
      const BlockExtents::Extent column = of_column_[found_[k]];
      const std::int16_t rows = std::exchange(rows_of_column_[found_[k]], 0);
      BlockExtents::Extent& block = blocks_[column.block_column];
      found_[count] = column.block_column;
      count += block.rows == 0 ? 1 : 0;
      block = {column.block_column, std::max(block.rows, rows),
               std::max(block.columns, column.columns)};
    }
    std::ranges::sort(std::span(found_).first(count));
    std::vector<BlockExtents::Extent> result(count);
    for (std::size_t k = 0; k < count; ++k) result[k] = std::exchange(blocks_[found_[k]], {});
    return result;
  }

 private:
  const BlockExtents& extents_;
  const std::vector<BlockExtents::Extent>& of_column_;
  std::vector<std::int16_t> rows_of_column_;
  Buffer<std::int64_t> found_;
  std::vector<BlockExtents::Extent> blocks_;
};

}  // namespace

BlockExtents::BlockExtents(const Pattern& pattern)
    : pattern_(pattern), columns_(LocalColumns::of(sparsity())), by_slot_(samplets().held_slots()) {
  for (const Cluster c : samplets().row_clusters())
    block_columns_.push_back({c, samplets().held_rows().first(c), samplets().numbering().rows(c)});
  for (const LocalColumns::Remote& remote : columns_.remote())
    block_columns_.push_back({remote.cluster, remote.local.first, remote.local.count});
  std::ranges::sort(block_columns_, {}, &BlockColumn::cluster);

  std::vector<Extent> of_column(columns_.count());
  for (int b = 0; b < std::ssize(block_columns_); ++b) {
    for (int j = 0; j < block_columns_[b].width; ++j) {
      of_column[block_columns_[b].first_column + j] = {b, 0, static_cast<std::int16_t>(j + 1)};
    }
  }
  std::vector<ExtentFinder> finders(thread_count(), ExtentFinder(*this, of_column));
  samplets().for_each_held_cluster(
      [&](Cluster c) { by_slot_[samplets().held_slot(c)] = finders[thread_index()](c); });
}

}  // namespace samplet::detail
