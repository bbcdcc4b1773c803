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
    const Sparsity& sparsity = extents_.sparsity();
    const std::int64_t first_row = numbering.first_row(c) - sparsity.first_row;
    std::size_t columns = 0;
    for (int i = 0, rows = numbering.rows(c); i < rows; ++i) {
      sparsity.for_each_in_row(first_row + i, [&](std::int64_t column, std::int64_t) {
        const std::int64_t local = extents_.local_column(column);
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

void BlockExtents::number_columns() {
  const Numbering& numbering = samplets().numbering();
  const std::int64_t size = pattern_.basis().size();
  page_starts_.assign((size >> page_bits) + 1, 0);
  for (std::int64_t row = 0; row < sparsity().rows; ++row)
    page_starts_[(sparsity().first_row + row) >> page_bits] = 1;
  for (const PetscInt column : sparsity().outer.columns) page_starts_[column >> page_bits] = 1;

  std::int64_t column = 0;
  for (std::int64_t page = 0; page < std::ssize(page_starts_); ++page) {
    if (page_starts_[page] == 0) continue;
    page_starts_[page] = local_columns_;
    local_columns_ += page_size;
    column = std::max(column, page * page_size);
    while (column < std::min(size, (page + 1) * page_size)) {
      const Cluster c = numbering.cluster_of_row(column);
      block_columns_.push_back({c, numbering.first_row(c), numbering.rows(c)});
      column = numbering.end_row(c);
    }
  }
  std::ranges::sort(block_columns_, {}, &BlockColumn::cluster);
}

BlockExtents::BlockExtents(const Pattern& pattern)
    : pattern_(pattern), by_slot_(samplets().tree().slots()) {
  number_columns();
  std::vector<Extent> of_column(local_columns_);
  for (int b = 0; b < std::ssize(block_columns_); ++b) {
    for (int j = 0; j < block_columns_[b].width; ++j) {
      of_column[local_column(block_columns_[b].first_column + j)] = {
          b, 0, static_cast<std::int16_t>(j + 1)};
    }
  }
  std::vector<ExtentFinder> finders(thread_count(), ExtentFinder(*this, of_column));
  samplets().for_each_row_cluster(
      [&](Cluster c) { by_slot_[samplets().tree().slot(c)] = finders[thread_index()](c); });
}

}  // namespace samplet::detail
