// Row I of the factor follows from the rows J of its earlier neighbours, one block after another:
//
//   L(I, J) L(J, J)' = A(I, J) - sum over K < J of L(I, K) L(J, K)'
//
// Until a block is solved for, it holds the negative of that right-hand side. Most terms have a K
// on a coarser level than I, and all rows of a level take those at once. Only the rest goes in
// waves.

#include <atomic>
#include <cmath>

#include "samplet/algebra/detail/factor/incomplete/diagonal_solves.hpp"
#include "samplet/algebra/detail/factor/incomplete/sweeps.hpp"
#include "samplet/algebra/detail/factor/incomplete/traversal.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::incomplete {
namespace {

class Cholesky {
 public:
  explicit Cholesky(LowerTriangle& factor)
      : factor_(factor),
        structure_(factor.structure()),
        rows_(structure_.rows()),
        traversal_(structure_) {}

  /// Returns false if a pivot is not positive.
  bool eliminate(const Level& level) {
    add_coarser_terms(level, Part::coarser);
    factor_.fetch(level.copies, Part::coarser);
    add_coarser_terms(level, Part::same_level);
    for (const Wave& wave : level.waves) {
      parallel_for(std::ssize(wave.own), [&](std::int64_t k) { finish(rows_[wave.own[k]]); });
      factor_.fetch(wave.copies, Part::same_level);
    }
    return !on_any_rank(structure_.pattern().basis().comm(), broke_down_);
  }

 private:
  /// Adds the terms with a coarser K to the blocks in a part. That completes the coarser blocks.
  void add_coarser_terms(const Level& level, Part part) {
    traversal_.for_each_group(level.own, [&](IndexRange group) {
      SharedLines& lines = traversal_.lines();
      for (const int column : traversal_.columns_of(group, part)) {
        const BlockRow& j = rows_[column];
        lines.select(j, j.blocks, factor_.line(j, 0));
        for (const auto [row, block] : structure_.column(column, group)) {
          add_terms(lines, rows_[row], block, Part::coarser);
          if (part == Part::coarser) solve(rows_[row], rows_[row].blocks[block]);
        }
      }
    });
  }

  void add_terms(SharedLines& lines, const BlockRow& i, int block, Part of_terms) {
    lines.match(i, blocks_before(i, of_terms, block), factor_.line(i, 0));
    lines.add_to_block(i.blocks[block].lines, factor_.line(i, i.blocks[block].first_line));
  }

  void finish(const BlockRow& i) {
    SharedLines& lines = traversal_.lines();
    for (int block = i.coarser_blocks; block < std::ssize(i.blocks); ++block) {
      const BlockRow& j = rows_[i.blocks[block].column];
      lines.select(j, j.part(Part::same_level), factor_.line(j, 0));
      add_terms(lines, i, block, Part::same_level);
      if (&j != &i) solve(i, i.blocks[block]);
    }
    factorise_diagonal(i);
  }

  void solve(const BlockRow& i, const RowBlock& block) {
    const BlockRow& j = rows_[block.column];
    substitute_forward(block.lines, factor_.diagonal(j), j.stride,
                       factor_.line(i, block.first_line), i.stride);
  }

  void factorise_diagonal(const BlockRow& i) {
    double* lines = factor_.diagonal(i);
    for (int c = 0; c < i.height; ++c) {
      double* column = lines + c * i.stride;
      for (int k = 0; k < c; ++k) {
        const double* earlier = lines + k * i.stride;
        for (int r = c; r < i.height; ++r) column[r] += earlier[c] * earlier[r];
      }
      if (!(column[c] < 0)) broke_down_ = true;
      const double factor = -1 / std::sqrt(-column[c]);
      std::fill_n(column, c, 0.0);
      for (int r = c; r < i.height; ++r) column[r] *= factor;
    }
  }

  LowerTriangle& factor_;
  const Structure& structure_;
  const std::vector<BlockRow>& rows_;
  Traversal traversal_;
  std::atomic<bool> broke_down_{false};
};

}  // namespace

std::optional<LowerTriangle> cholesky(const Structure& structure, const Matrix& a, double shift) {
  LowerTriangle factor(structure);
  factor.subtract(a, shift);
  Cholesky steps(factor);
  Progress progress("incomplete factorisation", static_cast<double>(structure.rows().size()));
  for (const Level& level : structure.levels()) {
    if (!steps.eliminate(level)) return {};
    progress.advance(level.all.size());
  }
  return factor;
}

double logdet(const LowerTriangle& factor) {
  double sum = 0;
  for (const BlockRow& row : factor.structure().rows()) {
    for (int r = 0; row.is_own && r < row.height; ++r)
      sum += 2 * std::log(factor.diagonal(row)[r * row.stride + r]);
  }
  return global_sum(factor.structure().pattern().basis().comm(), sum);
}

}  // namespace samplet::detail::incomplete
