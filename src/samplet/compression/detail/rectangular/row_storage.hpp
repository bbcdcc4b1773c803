#pragma once

// Sparse matrices as whole rows, which are distributed like the coefficients of a basis.

#include <bit>
#include <optional>

#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/rectangular.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"

namespace samplet::detail {

/// Numbers the columns in which some rows have entries, in ascending order.
class UsedColumns {
 public:
  UsedColumns(const CsrRows& rows, std::int64_t width);

  const std::vector<std::int64_t>& all() const { return all_; }
  bool has(std::int64_t column) const { return (words_[column / 64].bits >> column % 64 & 1) != 0; }
  /// The column must be in use.
  int number(std::int64_t column) const {
    const Word& word = words_[column / 64];
    return word.before + std::popcount(word.bits & ((std::uint64_t{1} << column % 64) - 1));
  }

 private:
  struct Word {
    std::uint64_t bits = 0;
    int before = 0;
  };
  std::vector<Word> words_;
  std::vector<std::int64_t> all_;
};

struct RectangularData {
  Basis rows;
  Basis columns;
  CsrRows entries;
  std::int64_t nonzeros;
  FormulaPointer formula;
};

/// Local. Throws InputError unless a matrix can lie between the two.
void require_matching_bases(const Basis& rows, const Basis& columns);

/// Collective.
RectangularMatrix make_rectangular(const Basis& rows, const Basis& columns, CsrRows entries,
                                   FormulaPointer formula = nullptr);

struct SparseEntry {
  PetscInt row;
  PetscInt column;
  double value;
};

/// Collective. Sends the entries to the owners of their rows. No two may be in the same place.
CsrRows rows_from_entries(const Basis& basis, std::vector<std::vector<SparseEntry>> lists);

/// Collective. Returns this rank's rows of the transpose.
CsrRows transposed_rows(const CsrRows& entries, const Basis& rows, const Basis& columns);

/// Local. Returns the weighted sum, on the union of the patterns.
CsrRows added_rows(const CsrRows& a, const CsrRows& b, double weight_a, double weight_b);

/// Collective. Drops the entries below the threshold.
RectangularMatrix pruned(const RectangularMatrix& a, double threshold);

/// Collective. Returns A c for samplet coefficients.
Vectors matrix_times(const RectangularMatrix& a, const Vectors& coefficients);

}  // namespace samplet::detail
