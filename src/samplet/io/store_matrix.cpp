#include "samplet/io/store.hpp"

#include <fmt/core.h>

#include <cmath>
#include <limits>
#include <numeric>

#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Writing in batches avoids a second copy of the matrix. A batch takes at most about 32 MiB.
constexpr std::size_t entries_per_batch = std::size_t{1} << 21;

/// `starts` are this rank's; visit_row(row, add) calls add(column, value) for a row's entries.
template <class Index, class VisitRow>
void write_entries(ResultFile& file, const std::string& group, MPI_Comm comm,
                   std::vector<std::int64_t> starts, const VisitRow& visit_row) {
  const std::int64_t rows = std::ssize(starts) - 1;
  const auto offsets = rank_offsets(comm, starts.back());
  std::int64_t position = offsets[rank_of(comm)];
  for (std::int64_t& start : starts) start += position;
  if (rank_of(comm) + 1 < size_of(comm)) starts.pop_back();
  file.write(group + "/indptr", starts);

  file.create<Index>(group + "/indices", {offsets.back()});
  file.create<double>(group + "/data", {offsets.back()});
  std::vector<Index> columns;
  std::vector<double> values;
  for (std::int64_t row = 0; on_any_rank(comm, row < rows); position += std::ssize(values)) {
    columns.clear();
    values.clear();
    while (row < rows && values.size() < entries_per_batch) {
      visit_row(row++, [&](std::int64_t column, double value) {
        columns.push_back(static_cast<Index>(column));
        values.push_back(value);
      });
    }
    file.write_at<Index>(group + "/indices", position, columns);
    file.write_at<double>(group + "/data", position, values);
  }
}

template <class VisitRow>
void write_csr(ResultFile& file, const std::string& group, const Basis& basis,
               std::vector<std::int64_t> starts, const VisitRow& visit_row) {
  if (basis.size() <= std::numeric_limits<std::int32_t>::max()) {
    write_entries<std::int32_t>(file, group, basis.comm(), std::move(starts), visit_row);
  } else {
    write_entries<std::int64_t>(file, group, basis.comm(), std::move(starts), visit_row);
  }
  file.set_attribute(group, "shape", Shape{basis.size(), basis.size()});
}

/// Returns u' T v for a few random u and v. A change of any one samplet moves these by about 1, and
/// rounding does not.
std::vector<double> signature(const Basis& basis) {
  constexpr int count = 4;
  const Random left(1, "signature, coefficients");
  const Random right(1, "signature, points");
  const std::int64_t first_row = basis.first_row();
  Vectors u(basis.local_rows(), count);
  for (std::int64_t i = 0; i < u.rows(); ++i) {
    for (int j = 0; j < count; ++j) u(i, j) = left.uniform(first_row + i, j) - 0.5;
  }
  const Vectors per_point = basis.inverse_transform(u);
  const std::int64_t first = rank_offsets(basis.comm(), per_point.rows())[rank_of(basis.comm())];
  std::vector<double> sums(count);
  for (std::int64_t i = 0; i < per_point.rows(); ++i) {
    for (int j = 0; j < count; ++j) sums[j] += per_point(i, j) * right.normal(first + i, j);
  }
  all_reduce(basis.comm(), std::span(sums), MPI_SUM);
  return sums;
}

/// Says what is wrong with the rows that start at `first`, or returns an empty string.
std::string row_fault(const CsrRows& rows, std::int64_t first, std::int64_t size) {
  for (std::int64_t i = 0; i + 1 < std::ssize(rows.starts); ++i) {
    std::int64_t previous = -1;
    bool has_diagonal = false;
    for (std::int64_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      if (rows.columns[k] <= previous || rows.columns[k] >= size) {
        return fmt::format("the indices of row {} are out of order or range", first + i);
      }
      if (!std::isfinite(rows.values[k])) return fmt::format("row {} is not finite", first + i);
      previous = rows.columns[k];
      has_diagonal = has_diagonal || previous == first + i;
    }
    if (!has_diagonal) return fmt::format("row {} has no diagonal entry", first + i);
  }
  return "";
}

struct Symmetry {
  bool pattern;
  bool values;
};

/// Weights that change sign under transposition cancel for a symmetric matrix alone, so no entry
/// has to travel.
Symmetry symmetry_of(MPI_Comm comm, const CsrRows& rows, std::int64_t first) {
  const Random random(1, "symmetry");
  std::uint64_t pattern_sum = 0;
  std::array<double, 2> sums{};  // These are the weighted sum, and that of the magnitudes.
  for (std::int64_t i = first; i - first + 1 < std::ssize(rows.starts); ++i) {
    double row_sum = 0;
    for (std::int64_t k = rows.starts[i - first]; k < rows.starts[i - first + 1]; ++k) {
      const std::int64_t j = rows.columns[k];
      sums[1] += std::abs(rows.values[k]);
      if (i == j) continue;
      const std::uint64_t bits = random.bits(std::min(i, j), std::max(i, j));
      const double weight = 1 + static_cast<double>(bits) * 0x1p-64;
      pattern_sum += i < j ? bits : -bits;
      row_sum += (i < j ? weight : -weight) * rows.values[k];
    }
    sums[0] += row_sum;
  }
  all_reduce(comm, std::span(sums), MPI_SUM);
  // This sum must wrap around, but the vectorised forms of MPI_SUM may saturate.
  const auto parts = all_gather(comm, pattern_sum);
  // Values that are symmetric up to rounding cancel far below the bound of 1e-10.
  return {std::accumulate(parts.begin(), parts.end(), std::uint64_t{0}) == 0,
          std::abs(sums[0]) <= 1e-10 * sums[1]};
}

}  // namespace

void write_matrix(ResultFile& file, const std::string& group, const Matrix& matrix) {
  collectively(matrix.basis().comm(), [&] {
    const Sparsity& sparsity = matrix.pattern().sparsity();
    const auto& values = matrix.data().values;
    std::vector<std::int64_t> starts(sparsity.rows + 1);
    for (std::int64_t i = 1; i <= sparsity.rows; ++i) {
      starts[i] = std::int64_t{sparsity.inner.starts[i]} + sparsity.outer.starts[i];
    }
    write_csr(file, group, matrix.basis(), std::move(starts), [&](std::int64_t row, auto add) {
      sparsity.for_each_in_row(row, [&](std::int64_t j, std::int64_t at) { add(j, values[at]); });
    });
    file.set_attribute(group, "symmetric", std::int64_t{matrix.symmetric() ? 1 : 0});
    file.set_attribute(group, "vanishing_moments",
                       std::int64_t{matrix.basis().vanishing_moments()});
    file.set_attribute(group, "basis_signature", signature(matrix.basis()));
  });
}

void write_basis(ResultFile& file, const std::string& group, const Basis& basis) {
  collectively(basis.comm(), [&] {
    const CsrRows rows = basis.transform_matrix();
    write_csr(file, group, basis, rows.starts, [&](std::int64_t row, auto add) {
      for (std::int64_t k = rows.starts[row]; k < rows.starts[row + 1]; ++k) {
        add(rows.columns[k], rows.values[k]);
      }
    });
  });
}

Matrix read_matrix(const StoredResult& file, const std::string& group, const Basis& basis) {
  return collectively(basis.comm(), [&] {
    const auto refuse = [&](const std::string& why) {
      throw InputError(fmt::format("{} in {} {}", group, file.name(), why));
    };
    // This bound lies far above rounding, and far below the effect of a changed samplet.
    const auto close = [](double a, double b) { return std::abs(a - b) < 1e-5; };
    if (!std::ranges::equal(signature(basis), file.numbers(group, "basis_signature"), close)) {
      refuse("belongs to another basis");
    }

    const Shape entries = file.shape(group + "/data");
    if (entries.size() != 1 || file.shape(group + "/indices") != entries ||
        file.shape(group + "/indptr") != Shape{basis.size() + 1}) {
      refuse("is damaged: the lengths of indptr, indices and data do not agree");
    }
    const std::int64_t first = basis.first_row();
    CsrRows rows;
    rows.starts = file.read<std::int64_t>(group + "/indptr", first, basis.local_rows() + 1);
    const std::int64_t begin = rows.starts.front();
    const std::int64_t end = rows.starts.back();
    if (!std::ranges::is_sorted(rows.starts) || begin < 0 || end > entries[0] ||
        (first == 0 && begin != 0) ||
        (first + basis.local_rows() == basis.size() && end != entries[0])) {
      refuse("is damaged: indptr does not ascend from 0 to the number of entries");
    }
    for (std::int64_t& start : rows.starts) start -= begin;
    rows.columns = file.read<std::int64_t>(group + "/indices", begin, end - begin);
    rows.values = file.read<double>(group + "/data", begin, end - begin);
    if (const std::string fault = row_fault(rows, first, basis.size()); !fault.empty()) {
      refuse("is damaged: " + fault);
    }

    const bool symmetric = file.number(group, "symmetric") != 0;
    const Symmetry found = symmetry_of(basis.comm(), rows, first);
    if (!found.pattern) refuse("is damaged: its pattern is not symmetric");
    if (symmetric && !found.values) refuse("is damaged: it is marked symmetric, but is not");
    return matrix_from_rows(basis, rows, symmetric);
  });
}

}  // namespace samplet
