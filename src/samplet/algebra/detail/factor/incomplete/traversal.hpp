#pragma once

// The loops that the factorisation and the inversion share.

#include <algorithm>
#include <memory>

#include "samplet/algebra/detail/factor/incomplete/shared_lines.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail::incomplete {

/// Holds the work space of each thread.
class Traversal {
 public:
  explicit Traversal(const Structure& structure)
      : structure_(structure), threads_(thread_count()) {}

  SharedLines& lines() { return mine().lines; }

  /// Calls visit(a few consecutive rows) on the rank's threads. They share most of their columns,
  /// so the row of a column is read once for all of them.
  template <class Visit>
  void for_each_group(IndexRange rows, const Visit& visit) {
    const int size = std::clamp(rows.size() / (4 * thread_count()), 1, group_size);
    parallel_for((rows.size() + size - 1) / size, [&](std::int64_t group) {
      const int first = rows.first + static_cast<int>(group) * size;
      visit(IndexRange{first, std::min(rows.last, first + size)});
    });
  }

  /// Returns the columns in a part of these rows, in the order of elimination. The list lasts until
  /// this thread's next call.
  const std::vector<int>& columns_of(IndexRange range, Part part) {
    const std::vector<BlockRow>& rows = structure_.rows();
    Workspace& space = mine();
    space.columns.clear();
    for (int i = range.first; i < range.last; ++i) {
      for (const RowBlock& block : rows[i].part(part)) {
        if (std::exchange(space.is_listed[block.column], 1) == 0)
          space.columns.push_back(block.column);
      }
    }
    for (const int column : space.columns) space.is_listed[column] = 0;
    std::ranges::sort(space.columns, {}, [&](int column) { return rows[column].turn; });
    return space.columns;
  }

 private:
  /// Half or twice as many rows change the time by under a tenth.
  static constexpr int group_size = 8;

  struct Workspace {
    explicit Workspace(const Structure& structure)
        : lines(structure), is_listed(structure.rows().size()) {}

    SharedLines lines;
    std::vector<std::uint8_t> is_listed;
    std::vector<int> columns;
  };

  Workspace& mine() {
    auto& space = threads_[thread_index()];
    if (!space) space = std::make_unique<Workspace>(structure_);
    return *space;
  }

  const Structure& structure_;
  std::vector<std::unique_ptr<Workspace>> threads_;
};

/// Returns the blocks in a part of a row that come before the block `end`.
inline std::span<const RowBlock> blocks_before(const BlockRow& row, Part part, int end) {
  const int first = part == Part::coarser ? 0 : row.coarser_blocks;
  const int last = part == Part::coarser ? std::min(end, row.coarser_blocks) : end;
  return std::span(row.blocks).subspan(first, last - first);
}

}  // namespace samplet::detail::incomplete
