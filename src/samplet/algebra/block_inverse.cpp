// With C = -inv(A11) A12 and the Schur complement S = A22 + A21 C,
//
//            | inv(A11) + C inv(S) C'   C inv(S) |
//   inv(A) = |                                   |
//            | inv(S) C'                inv(S)   |
//
// Each block is a matrix of full size on the block's part of the pattern. Patterns are symmetric
// and hold the diagonal, so the mirror image of an off-diagonal block is stored too, as zeros.

#include <fmt/format.h>

#include <algorithm>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/algebra/per_point.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// A range of rows: those of a subtree, followed by those of any ancestors that end with it. The
/// coarse rows, which couple to all others, are therefore eliminated last.
struct Rows {
  Cluster subtree;
  std::int64_t begin;
  std::int64_t end;

  bool has(std::int64_t row) const { return row >= begin && row < end; }
};

/// Returns a's block rows x columns at full size, with `elsewhere` on the rest of the diagonal.
Matrix block_of(const Matrix& a, const Rows& rows, const Rows& columns, double elsewhere = 0) {
  const Sparsity& from = a.pattern().sparsity();
  const auto inside = [&](std::int64_t i, std::int64_t j) { return rows.has(i) && columns.has(j); };
  const Pattern pattern(build_sparsity(a.basis(), [&](std::int64_t local_row, const auto& take) {
    const std::int64_t i = from.global_row(local_row);
    from.for_each_in_row(local_row, [&](std::int64_t j, std::int64_t /*position*/) {
      if (i == j || inside(i, j) || inside(j, i)) take(j);
    });
  }));
  const Sparsity& to = pattern.sparsity();
  Buffer<double> values(to.entries());
  to.for_each_row([&](std::int64_t local_row) {
    const std::int64_t i = from.global_row(local_row);
    RowCursor cursor(from, local_row);
    to.for_each_in_row(local_row, [&](std::int64_t j, std::int64_t position) {
      const double outside = i == j ? elsewhere : 0;
      values[position] =
          inside(i, j) && cursor.seek(j) ? a.data().values[cursor.position()] : outside;
    });
  });
  return make_matrix(pattern, std::move(values), a.symmetric() && rows.subtree == columns.subtree);
}

class BlockInversion {
 public:
  BlockInversion(const Basis& basis, const BlockInverseOptions& options)
      : numbering_(basis.samplets().numbering()),
        engine_(options.engine),
        levels_(std::min(options.levels, numbering_.shape().depth())),
        progress_("block inversion", static_cast<double>(first_cluster(levels_))) {}

  const FunctionReport& report() const { return report_; }

  /// Returns the inverse of a's diagonal block on `rows`, with zeros outside that block.
  Matrix invert(const Matrix& a, const Rows& rows) {
    if (level_of(rows.subtree) == levels_) return block_of(padded_inverse(a, rows), rows, rows);
    const std::int64_t split = numbering_.end_row(2 * rows.subtree);
    const Rows first{2 * rows.subtree, rows.begin, split};
    const Rows second{2 * rows.subtree + 1, split, rows.end};

    Matrix diagonal = invert(a, first);
    Matrix off_diagonal = block_of(a, first, second);
    {
      const Matrix coupling = scale(product(diagonal, off_diagonal, off_diagonal), -1);
      Matrix second_block = block_of(a, second, second);
      second_block =
          add(second_block, symmetrized(product(transpose(off_diagonal), coupling, second_block)));
      second_block = invert(second_block, second);
      off_diagonal = product(coupling, second_block, coupling);
      diagonal = add(diagonal, symmetrized(product(off_diagonal, transpose(coupling), diagonal)));
      diagonal = add(diagonal, second_block);
    }
    return add(diagonal, symmetrized(off_diagonal), 1, 2);
  }

 private:
  Matrix product(const Matrix& left, const Matrix& right, const Matrix& like) {
    ++report_.products;
    return multiply(left, right, like.pattern());
  }

  /// Inverts one diagonal block, padded with a diagonal to full size. The padding costs the
  /// factorisation next to nothing. It has the matrix's scale, or one would pass for rounding.
  Matrix padded_inverse(const Matrix& a, const Rows& rows) {
    try {
      const double mean = trace(a) / static_cast<double>(a.size());
      Factorization factorization(block_of(a, rows, rows, mean > 0 ? mean : 1), engine_);
      ++report_.nodes;
      report_.factor_entries =
          std::max(report_.factor_entries, factorization.analysis().factor_entries());
      Matrix inverse = std::move(factorization).inverse();
      progress_.advance();
      return inverse;
    } catch (const NumericalError&) {
      if (rows.begin == 0) throw;
      throw NumericalError(
          "a Schur complement is not positive definite: either the matrix is not, or the formatted "
          "products are too inexact for it. Shift it by more, or take fewer levels or a larger "
          "pattern");
    }
  }

  Numbering numbering_;
  Engine engine_;
  int levels_;
  Progress progress_;
  FunctionReport report_;
};

}  // namespace

Matrix block_inverse(const Matrix& a, const BlockInverseOptions& options, FunctionReport* report) {
  return collectively(a.basis().comm(), [&] {
    if (options.levels < 0) {
      throw InputError(fmt::format("levels must not be negative, but is {}", options.levels));
    }
    BlockInversion inversion(a.basis(), options);
    const Matrix inverse = inversion.invert(
        on_pattern(as_symmetric(a, "the inverse"), working_pattern(a, options.pattern)),
        {root_cluster, 0, a.size()});
    if (report != nullptr) *report = inversion.report();
    // The union of the blocks' patterns is a copy of the working pattern. Moving the result to the
    // caller's pattern lets it share those indices.
    return with_formula(finished(inverse, options.pattern.value_or(a.pattern())),
                        inverse_formula(a.data().formula, true));
  });
}

}  // namespace samplet
