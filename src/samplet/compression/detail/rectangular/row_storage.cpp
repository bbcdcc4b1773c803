#include "samplet/compression/detail/rectangular/row_storage.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {
namespace {

/// A conventional number of rows for a thread to take at a time.
constexpr std::int64_t row_chunk = 64;

std::int64_t row_count(const CsrRows& rows) { return std::ssize(rows.starts) - 1; }

void sort_rows(CsrRows& rows) {
  const auto sort_row = [&](std::int64_t i) {
    const auto columns = std::span(rows.columns).first(rows.starts[i + 1]).subspan(rows.starts[i]);
    if (std::ranges::is_sorted(columns)) return;
    double* values = &rows.values[rows.starts[i]];
    std::vector<std::pair<std::int64_t, double>> row(columns.size());
    for (std::size_t k = 0; k < row.size(); ++k) row[k] = {columns[k], values[k]};
    std::ranges::sort(row, {}, &std::pair<std::int64_t, double>::first);
    for (std::size_t k = 0; k < row.size(); ++k) std::tie(columns[k], values[k]) = row[k];
  };
  parallel_for(row_count(rows), sort_row, row_chunk);
}

}  // namespace

UsedColumns::UsedColumns(const CsrRows& rows, std::int64_t width) : words_(width / 64 + 1) {
  for (const std::int64_t column : rows.columns)
    words_[column / 64].bits |= std::uint64_t{1} << column % 64;
  for (std::int64_t w = 0; w < std::ssize(words_); ++w) {
    words_[w].before = static_cast<int>(all_.size());
    for (std::uint64_t bits = words_[w].bits; bits != 0; bits &= bits - 1)
      all_.push_back(64 * w + std::countr_zero(bits));
  }
}

void require_matching_bases(const Basis& rows, const Basis& columns) {
  int relation = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(rows.comm(), columns.comm(), &relation));
  if (relation != MPI_IDENT) throw InputError("the two bases must share their communicator");
  if (rows.dimension() == columns.dimension()) return;
  throw InputError(fmt::format("the rows' points have {} coordinates, but the columns' have {}",
                               rows.dimension(), columns.dimension()));
}

RectangularMatrix make_rectangular(const Basis& rows, const Basis& columns, CsrRows entries,
                                   FormulaPointer formula) {
  const std::int64_t nonzeros = global_sum<std::int64_t>(rows.comm(), std::ssize(entries.values));
  return RectangularMatrix(std::make_shared<const RectangularData>(
      RectangularData{rows, columns, std::move(entries), nonzeros, std::move(formula)}));
}

CsrRows rows_from_entries(const Basis& basis, std::vector<std::vector<SparseEntry>> lists) {
  const auto offsets = rank_offsets(basis.comm(), basis.local_rows());
  const std::int64_t first = basis.first_row();
  const std::int64_t count = basis.local_rows();
  std::vector<std::vector<SparseEntry>> parcels(size_of(basis.comm()));
  for (std::vector<SparseEntry>& list : lists) {
    std::erase_if(list, [&](const SparseEntry& entry) {
      if (entry.row >= first && entry.row < first + count) return false;
      parcels[rank_holding(offsets, entry.row)].push_back(entry);
      return true;
    });
  }
  for (auto& parcel : exchange(basis.comm(), std::move(parcels)))
    lists.push_back(std::move(parcel));

  CsrRows rows;
  rows.starts.assign(count + 2, 0);
  for (const auto& list : lists) {
    for (const SparseEntry& entry : list) ++rows.starts[entry.row - first + 2];
  }
  std::partial_sum(rows.starts.begin(), rows.starts.end(), rows.starts.begin());
  rows.columns.resize(rows.starts.back());
  rows.values.resize(rows.starts.back());
  for (auto& list : lists) {
    for (const SparseEntry& entry : std::exchange(list, {})) {
      const std::int64_t at = rows.starts[entry.row - first + 1]++;
      rows.columns[at] = entry.column;
      rows.values[at] = entry.value;
    }
  }
  rows.starts.pop_back();
  sort_rows(rows);
  return rows;
}

CsrRows transposed_rows(const CsrRows& entries, const Basis& rows, const Basis& columns) {
  std::vector<std::vector<SparseEntry>> lists(1);
  lists[0].reserve(entries.values.size());
  for (std::int64_t i = 0; i < row_count(entries); ++i) {
    const auto column = static_cast<PetscInt>(rows.first_row() + i);
    for (std::int64_t k = entries.starts[i]; k < entries.starts[i + 1]; ++k)
      lists[0].push_back({static_cast<PetscInt>(entries.columns[k]), column, entries.values[k]});
  }
  return rows_from_entries(columns, std::move(lists));
}

CsrRows added_rows(const CsrRows& a, const CsrRows& b, double weight_a, double weight_b) {
  CsrRows sum;
  for (std::int64_t i = 0; i < row_count(a); ++i) {
    std::int64_t p = a.starts[i];
    std::int64_t q = b.starts[i];
    while (p < a.starts[i + 1] || q < b.starts[i + 1]) {
      constexpr std::int64_t ended = std::numeric_limits<std::int64_t>::max();
      const std::int64_t left = p < a.starts[i + 1] ? a.columns[p] : ended;
      const std::int64_t right = q < b.starts[i + 1] ? b.columns[q] : ended;
      sum.columns.push_back(std::min(left, right));
      sum.values.push_back((left <= right ? weight_a * a.values[p++] : 0) +
                           (right <= left ? weight_b * b.values[q++] : 0));
    }
    sum.starts.push_back(std::ssize(sum.columns));
  }
  return sum;
}

RectangularMatrix pruned(const RectangularMatrix& a, double threshold) {
  const CsrRows& all = a.local_rows();
  CsrRows kept;
  for (std::int64_t i = 0; i < row_count(all); ++i) {
    for (std::int64_t k = all.starts[i]; k < all.starts[i + 1]; ++k) {
      if (std::abs(all.values[k]) < threshold) continue;
      kept.columns.push_back(all.columns[k]);
      kept.values.push_back(all.values[k]);
    }
    kept.starts.push_back(std::ssize(kept.columns));
  }
  return make_rectangular(a.row_basis(), a.column_basis(), std::move(kept), a.data().formula);
}

Vectors matrix_times(const RectangularMatrix& a, const Vectors& coefficients) {
  const Basis& columns = a.column_basis();
  columns.samplets().require_coefficients(coefficients);
  const CsrRows& rows = a.local_rows();
  const UsedColumns used(rows, columns.size());
  const Vectors x = RowFetch(columns.comm(), columns.local_rows(), used.all()).fetch(coefficients);
  Vectors y(row_count(rows), coefficients.columns);
  const auto multiply_row = [&](std::int64_t i) {
    double* sum = y.row(i);
    for (std::int64_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      const double* line = x.row(used.number(rows.columns[k]));
      const double value = rows.values[k];
      for (int c = 0; c < y.columns; ++c) sum[c] += value * line[c];
    }
  };
  parallel_for(y.rows(), multiply_row, row_chunk);
  counters().flops += 2 * std::ssize(rows.values) * y.columns;
  return y;
}

}  // namespace samplet::detail
