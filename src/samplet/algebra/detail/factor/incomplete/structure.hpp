#pragma once

// The pattern of an incomplete Cholesky factor, as block rows.
//
// Clusters are eliminated from coarse to fine, so a cluster's row has only its few coarser and
// earlier neighbours. Its block for a neighbour has all of the cluster's rows, and the neighbour's
// columns up to the last with an entry. Each column of a row is one contiguous "line".

#include <span>
#include <vector>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/pattern.hpp"
#include "samplet/parallel/detail/multicast.hpp"

namespace samplet::detail::incomplete {

/// Numbers the clusters in the order of elimination. Within a level, the bits of the index are
/// reversed. Consecutive clusters are then far apart, and can be eliminated at the same time.
Cluster turn_of(Cluster c);

struct RowBlock {
  int column;  ///< an index into `Structure::rows`
  int lines;
  int first_line;
  /// This is `first_line` on the row's owner. A copy leaves out the columns that its rank lacks.
  int owners_first_line;
};

/// Either the blocks of a row in the columns of coarser levels, or those in its own level.
enum class Part { coarser, same_level };

struct BlockRow {
  Cluster cluster = 0;
  Cluster turn = 0;
  int height = 0;
  /// The numbers in a line: the height, padded with zeros.
  int stride = 0;
  bool is_own = false;
  /// The row depends only on rows of its level that are in earlier waves.
  int wave = 0;
  /// The blocks are in the order of elimination, so the diagonal one is the last.
  std::vector<RowBlock> blocks;
  int coarser_blocks = 0;
  std::int64_t first_value = 0;
  /// The cluster's first row in a table that has the rows of all `Structure::rows`.
  std::int64_t first_unknown = 0;
  /// The cluster's first column in LocalColumns, or -1.
  std::int64_t first_local_column = -1;
  /// The lines of the coarser blocks, and those of all, as the owner counts them.
  int owners_coarser_lines = 0;
  int owners_lines = 0;

  int lines() const { return blocks.back().first_line + blocks.back().lines; }
  std::span<const RowBlock> part(Part which) const {
    const std::span all(blocks);
    return which == Part::coarser ? all.first(coarser_blocks) : all.subspan(coarser_blocks);
  }
};

/// A block of one of this rank's own rows, seen from its column.
struct ColumnBlock {
  int row;
  int block;
};

struct IndexRange {
  int first = 0;
  int last = 0;  ///< one past the end
  int size() const { return last - first; }
};

/// Connects copies of other ranks' rows with their owners.
struct Copies {
  std::vector<int> rows;
  Multicast plan;
};

struct Wave {
  std::vector<int> own;
  Copies copies;
};

struct Level {
  IndexRange all;
  IndexRange own;
  Copies copies;
  std::vector<Wave> waves;
};

/// Describes this rank's rows, and copies of the other ranks' rows that they depend on.
class Structure {
 public:
  /// Collective. With `whole_blocks`, each block has all its columns.
  Structure(const Pattern& pattern, bool whole_blocks);

  const Pattern& pattern() const { return pattern_; }
  const Samplets& samplets() const { return pattern_.basis().samplets(); }
  /// The clusters ascend.
  const std::vector<BlockRow>& rows() const { return rows_; }
  const std::vector<Level>& levels() const { return levels_; }
  /// Returns the index of a cluster in `rows`, or -1.
  int index_of(Cluster c) const;
  /// Returns the blocks of a column that lie in a range of this rank's own rows, by ascending row.
  std::span<const ColumnBlock> column(int index, IndexRange rows) const;

  std::int64_t values() const { return values_; }
  std::int64_t unknowns() const { return unknowns_; }
  int most_lines() const { return most_lines_; }
  /// The entries of the factor over all ranks, without padding and copies.
  std::int64_t global_entries() const { return global_entries_; }

 private:
  void find_blocks(bool whole_blocks);
  void lay_out();
  void index_columns();
  void find_waves();
  Copies copies_of(std::vector<int> rows) const;

  Pattern pattern_;
  std::vector<BlockRow> rows_;
  std::vector<Level> levels_;
  std::vector<std::int64_t> column_starts_;
  std::vector<ColumnBlock> column_blocks_;
  std::int64_t values_ = 0;
  std::int64_t unknowns_ = 0;
  int most_lines_ = 0;
  std::int64_t global_entries_ = 0;
};

}  // namespace samplet::detail::incomplete
