#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <memory>
#include <span>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/matrix.hpp"
#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {

class LocalColumns;
struct Formula;

/// This rank's part of a pattern. Its own rows are stored as MPIAIJ wants them: the inner part has
/// the columns that this rank also owns as rows, the outer part the rest. A third part has this
/// rank's columns of the split rows that others own (see HeldRows). An entry's "position" indexes a
/// matrix's values, which hold the three parts in this order.
struct Sparsity {
  struct Part {
    Buffer<PetscInt> starts;
    Buffer<PetscInt> columns;  ///< ascending in each row
  };

  /// Consecutive entries of one row. Entry i has column `columns[i] + column_shift`.
  struct Run {
    std::span<const PetscInt> columns;
    std::int64_t column_shift;
    std::int64_t position;
  };

  Basis basis;
  std::int64_t first_row = 0;
  std::int64_t rows = 0;  ///< own rows
  std::int64_t global_entries = 0;
  Part inner;  ///< columns counted from `first_row`
  Part outer;  ///< global columns
  Part split;  ///< columns counted from `first_row`
  mutable std::shared_ptr<const LocalColumns> local_columns{};

  std::int64_t held_rows() const { return rows + std::ssize(split.starts) - 1; }
  std::int64_t global_row(std::int64_t row) const {
    return basis.samplets().held_rows().global(row);
  }
  std::int64_t first_split_position() const {
    return static_cast<std::int64_t>(inner.columns.size() + outer.columns.size());
  }
  std::int64_t entries() const { return first_split_position() + std::ssize(split.columns); }

  /// Returns a held row's three runs from left to right: remote, own and remote columns.
  std::array<Run, 3> runs(std::int64_t row) const {
    const auto of = [&row](const Part& part) {
      return std::span(part.columns)
          .subspan(part.starts[row], part.starts[row + 1] - part.starts[row]);
    };
    if (row >= rows) {
      row -= rows;
      const Run none{{}, 0, first_split_position()};
      return {none, Run{of(split), first_row, none.position + split.starts[row]}, none};
    }
    const auto outside = of(outer);
    const auto left = std::lower_bound(outside.begin(), outside.end(), first_row) - outside.begin();
    const std::int64_t base = static_cast<std::int64_t>(inner.columns.size()) + outer.starts[row];
    return {Run{outside.first(left), 0, base}, Run{of(inner), first_row, inner.starts[row]},
            Run{outside.subspan(left), 0, base + left}};
  }

  /// Calls visit(global column, position) for a held row's entries, by ascending column.
  template <class Visit>
  void for_each_in_row(std::int64_t row, Visit&& visit) const {
    for (const Run& run : runs(row)) {
      std::int64_t position = run.position;
      for (const PetscInt column : run.columns) visit(column + run.column_shift, position++);
    }
  }

  /// Calls visit(held row) on the rank's threads. It starts from the end, where the longest rows
  /// are, and hands out a conventional 64 rows at a time.
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    const std::int64_t count = held_rows();
    parallel_for(
        count, [&](std::int64_t i) { visit(count - 1 - i); }, 64);
  }

  /// The row must be one of this rank's own.
  std::int64_t diagonal_position(std::int64_t row) const {
    const PetscInt* columns = inner.columns.data();
    return std::lower_bound(columns + inner.starts[row], columns + inner.starts[row + 1], row) -
           columns;
  }
};

/// The factors of diag(w) A diag(w), whose own entries are only approximate.
struct Weighting {
  Matrix inner;
  Vectors weights;
};

struct MatrixData {
  Pattern pattern;
  Buffer<double> values;
  bool symmetric = false;
  /// PETSc renumbers the outer columns in place, and needs whole rows. So it gets a copy of the
  /// outer part, with values if the split rows add any.
  mutable Sparsity::Part petsc_outer{};
  mutable Buffer<double> petsc_outer_values{};
  mutable MatHandle petsc{};
  /// These are set once, right after the matrix is made, and may be null.
  mutable std::shared_ptr<const Formula> formula{};
  mutable std::shared_ptr<const Weighting> weighting{};
  /// The entries outside the pattern of a selected inverse are unknown, and not 0.
  mutable bool is_selected_inverse = false;
};

/// Collective. Makes room for held rows with these numbers of entries in own and in remote columns;
/// the caller fills in the columns. Throws ResourceError where PETSc's indices would overflow.
std::shared_ptr<Sparsity> allocate_sparsity(const Basis& basis,
                                            std::span<const std::int64_t> inner_counts,
                                            std::span<const std::int64_t> outer_counts);

/// Collective. Builds a pattern from list(held row, take), which must call take(global column) by
/// ascending column. `list` is called twice per row, on the rank's threads.
template <class List>
std::shared_ptr<Sparsity> build_sparsity(const Basis& basis, const List& list) {
  const std::int64_t first = basis.first_row();
  const std::int64_t rows = basis.local_rows();
  const auto is_inner = [=](std::int64_t column) {
    return column >= first && column < first + rows;
  };
  std::vector<std::int64_t> inner(basis.samplets().held_rows().count());
  std::vector<std::int64_t> outer(inner.size());
  parallel_for(
      std::ssize(inner),
      [&](std::int64_t row) {
        list(row, [&](std::int64_t column) { ++(is_inner(column) ? inner : outer)[row]; });
      },
      64);
  auto sparsity = allocate_sparsity(basis, inner, outer);
  sparsity->for_each_row([&](std::int64_t row) {
    Sparsity::Part& own = row < rows ? sparsity->inner : sparsity->split;
    PetscInt* next_inner = own.columns.data() + own.starts[row < rows ? row : row - rows];
    PetscInt* next_outer =
        sparsity->outer.columns.data() + sparsity->outer.starts[std::min(row, rows)];
    list(row, [&](std::int64_t column) {
      if (is_inner(column)) {
        *next_inner++ = static_cast<PetscInt>(column - first);
      } else {
        *next_outer++ = static_cast<PetscInt>(column);
      }
    });
  });
  return sparsity;
}

/// Steps through one held row by ascending column, for merging it with another.
class RowCursor {
 public:
  static constexpr std::int64_t past_the_end = std::numeric_limits<std::int64_t>::max();

  RowCursor(const Sparsity& sparsity, std::int64_t row) : runs_(sparsity.runs(row)) { settle(); }

  std::int64_t column() const { return column_; }
  std::int64_t position() const { return runs_[run_].position + static_cast<std::int64_t>(place_); }
  void advance() {
    ++place_;
    settle();
  }
  /// Skips smaller columns, and says whether the row has this one.
  bool seek(std::int64_t wanted) {
    while (column_ < wanted) advance();
    return column_ == wanted;
  }

 private:
  void settle() {
    while (place_ == runs_[run_].columns.size()) {
      column_ = past_the_end;
      if (run_ == 2) return;
      ++run_;
      place_ = 0;
    }
    column_ = runs_[run_].columns[place_] + runs_[run_].column_shift;
  }

  std::array<Sparsity::Run, 3> runs_;
  int run_ = 0;
  std::size_t place_ = 0;
  std::int64_t column_ = past_the_end;
};

/// Throws ResourceError, with advice, if PETSc's indices cannot count this many `things`.
void require_index_range(std::int64_t count, const char* things);

/// `values` are indexed by position in the pattern.
Matrix make_matrix(const Pattern& pattern, Buffer<double> values, bool symmetric);

/// Says what a matrix that has just been made stands for.
inline Matrix with_formula(Matrix fresh, std::shared_ptr<const Formula> formula) {
  fresh.data().formula = std::move(formula);
  return fresh;
}

/// Throws InputError unless both live in the same basis.
void require_same_basis(const Pattern& a, const Pattern& b);

}  // namespace samplet::detail
