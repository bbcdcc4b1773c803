// The inverse Z satisfies Z L = inv(L'), which is upper triangular. So for K < J,
//
//   -Z(J, K) L(K, K) = sum over I > J of Z(I, J)' L(I, K) + sum over K < I <= J of Z(J, I) L(I, K)
//
// Until a block is solved for, it holds that right-hand side. The rows are finished from fine to
// coarse. A finished row I adds its term of the first sum to the rows J of its blocks, and the
// second sum is a backward substitution within the row J. So no long row is ever needed.

#include "samplet/algebra/detail/factor/incomplete/diagonal_solves.hpp"
#include "samplet/algebra/detail/factor/incomplete/sweeps.hpp"
#include "samplet/algebra/detail/factor/incomplete/traversal.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail::incomplete {
namespace {

/// A batch of rows has about this many numbers for each thread, so that it stays in the cache until
/// its terms have been passed on.
constexpr std::int64_t batch_numbers = 1 << 17;

class Takahashi {
 public:
  Takahashi(const LowerTriangle& factor, LowerTriangle& inverse)
      : factor_(factor),
        inverse_(inverse),
        structure_(factor.structure()),
        rows_(structure_.rows()),
        traversal_(structure_) {}

  void invert(const Level& level) {
    for (auto wave = level.waves.rbegin(); wave != level.waves.rend(); ++wave) {
      for (const std::vector<int>* rows : {&wave->own, &wave->copies.rows}) {
        parallel_for(std::ssize(*rows),
                     [&](std::int64_t k) { collect((*rows)[k], level.own, Part::same_level); });
      }
      inverse_.add_back(wave->copies, Part::same_level);
      parallel_for(std::ssize(wave->own),
                   [&](std::int64_t k) { finish_same_level(rows_[wave->own[k]]); });
    }
    const auto collect_coarser = [&](std::int64_t k) {
      collect(level.all.first + static_cast<int>(k), level.own, Part::coarser);
    };
    parallel_for(level.all.size(), collect_coarser, 1 + level.all.size() / (64 * thread_count()));
    inverse_.add_back(level.copies, Part::coarser);
    inverse_.discard_copies(level);

    for (IndexRange batch{level.own.first, level.own.first}; batch.last < level.own.last;) {
      batch = next_batch(batch.last, level.own.last);
      traversal_.for_each_group(batch, [&](IndexRange group) { finish_coarser(group); });
      const std::vector<int>& columns = traversal_.columns_of(batch, Part::coarser);
      parallel_for(std::ssize(columns), [&](std::int64_t k) { collect(columns[k], batch, {}); });
    }
  }

 private:
  IndexRange next_batch(int first, int end) const {
    int last = std::min(end, first + 4 * thread_count());
    while (last < end &&
           rows_[last].first_value - rows_[first].first_value < batch_numbers * thread_count()) {
      ++last;
    }
    return {first, last};
  }

  /// Adds the first sum's terms from some finished rows to a part of the row J, or to all of it.
  void collect(int index, IndexRange finished, std::optional<Part> part) {
    const BlockRow& j = rows_[index];
    SharedLines& lines = traversal_.lines();
    lines.select(j, part ? j.part(*part) : j.blocks, inverse_.line(j, 0));
    for (const auto [row, block] : structure_.column(index, finished)) {
      if (row == index) continue;
      const BlockRow& i = rows_[row];
      lines.match(i, blocks_before(i, part.value_or(Part::coarser), block + 1), factor_.line(i, 0));
      lines.add_to_selected(i.blocks[block].lines, inverse_.line(i, i.blocks[block].first_line));
    }
  }

  /// Adds the second sum's term from a finished block to a part of its row. The block's column must
  /// be selected.
  void substitute(SharedLines& lines, const BlockRow& row, int block, Part part) {
    lines.match(row, blocks_before(row, part, block), inverse_.line(row, 0));
    lines.add_to_row(row.blocks[block].lines, inverse_.line(row, row.blocks[block].first_line));
  }

  void solve(const BlockRow& row, const RowBlock& block) {
    const BlockRow& column = rows_[block.column];
    substitute_backward(block.lines, factor_.diagonal(column), column.stride,
                        inverse_.line(row, block.first_line), row.stride);
  }

  void finish_same_level(const BlockRow& row) {
    invert_diagonal(row);
    SharedLines& lines = traversal_.lines();
    for (auto block = static_cast<int>(row.blocks.size()); block-- > row.coarser_blocks;) {
      const BlockRow& column = rows_[row.blocks[block].column];
      if (&column != &row) solve(row, row.blocks[block]);
      lines.select(column, column.part(Part::same_level), factor_.line(column, 0));
      substitute(lines, row, block, Part::same_level);
    }
  }

  void finish_coarser(IndexRange group) {
    SharedLines& lines = traversal_.lines();
    for (const Part part : {Part::same_level, Part::coarser}) {
      const std::vector<int>& columns = traversal_.columns_of(group, part);
      for (auto index = columns.rbegin(); index != columns.rend(); ++index) {
        const BlockRow& column = rows_[*index];
        lines.select(column, column.blocks, factor_.line(column, 0));
        for (const auto [row, block] : structure_.column(*index, group)) {
          if (part == Part::coarser) solve(rows_[row], rows_[row].blocks[block]);
          substitute(lines, rows_[row], block, Part::coarser);
        }
      }
    }
  }

  /// Runs the recursion on single entries, and fills both halves of the block.
  void invert_diagonal(const BlockRow& row) {
    const double* l = factor_.diagonal(row);
    double* z = inverse_.diagonal(row);
    const int stride = row.stride;
    for (int c = row.height - 1; c >= 0; --c) {
      const double pivot = l[c * stride + c];
      for (int r = row.height - 1; r >= c; --r) {
        double sum = z[c * stride + r] - (r == c ? 1 / pivot : 0);
        for (int k = c + 1; k < row.height; ++k) sum += z[r * stride + k] * l[c * stride + k];
        z[c * stride + r] = z[r * stride + c] = -sum / pivot;
      }
    }
  }

  const LowerTriangle& factor_;
  LowerTriangle& inverse_;
  const Structure& structure_;
  const std::vector<BlockRow>& rows_;
  Traversal traversal_;
};

}  // namespace

LowerTriangle takahashi(const LowerTriangle& factor) {
  const Structure& structure = factor.structure();
  LowerTriangle inverse(structure);
  Takahashi steps(factor, inverse);
  Progress progress("incomplete inversion", static_cast<double>(structure.rows().size()));
  for (auto level = structure.levels().rbegin(); level != structure.levels().rend(); ++level) {
    steps.invert(*level);
    progress.advance(level->all.size());
  }
  return inverse;
}

}  // namespace samplet::detail::incomplete
