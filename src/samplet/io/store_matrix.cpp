#include "samplet/io/store.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>
#include <numeric>

#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/detail/whole_rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Writing in batches avoids a second copy of the matrix. A batch takes at most about 32 MiB.
constexpr std::size_t entries_per_batch = std::size_t{1} << 21;

/// Collective. Writes the start of each row from the lengths of this rank's rows. Returns where
/// those start, and the number of all entries.
std::pair<std::vector<std::int64_t>, std::int64_t> write_starts(ResultFile& file,
                                                                const std::string& group,
                                                                MPI_Comm comm,
                                                                std::vector<std::int64_t> lengths) {
  const auto offsets =
      rank_offsets(comm, std::accumulate(lengths.begin(), lengths.end(), std::int64_t{0}));
  if (rank_of(comm) + 1 == size_of(comm)) lengths.push_back(0);
  std::exclusive_scan(lengths.begin(), lengths.end(), lengths.begin(), offsets[rank_of(comm)]);
  file.write(group + "/indptr", lengths);
  if (rank_of(comm) + 1 == size_of(comm)) lengths.pop_back();
  return {std::move(lengths), offsets.back()};
}

/// visit_row(i, add) calls add(column, value) for the entries that go to starts[i] and on.
template <class Index, class VisitRow>
void write_entries(ResultFile& file, const std::string& group, MPI_Comm comm,
                   const std::vector<std::int64_t>& starts, std::int64_t total,
                   const VisitRow& visit_row) {
  file.create<Index>(group + "/indices", {total});
  file.create<double>(group + "/data", {total});
  std::vector<Index> columns;
  std::vector<double> values;
  for (std::size_t row = 0; on_any_rank(comm, row < starts.size());) {
    columns.clear();
    values.clear();
    const std::int64_t position = row < starts.size() ? starts[row] : 0;
    while (row < starts.size() && starts[row] == position + std::ssize(values) &&
           values.size() < entries_per_batch) {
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
               const std::vector<std::int64_t>& starts, std::int64_t total,
               const VisitRow& visit_row) {
  if (basis.size() <= std::numeric_limits<std::int32_t>::max()) {
    write_entries<std::int32_t>(file, group, basis.comm(), starts, total, visit_row);
  } else {
    write_entries<std::int64_t>(file, group, basis.comm(), starts, total, visit_row);
  }
  file.set_attribute(group, "shape", Shape{basis.size(), basis.size()});
}

template <class Add>
void add_row(const CsrRows& rows, std::size_t row, const Add& add) {
  for (std::int64_t k = rows.starts[row]; k < rows.starts[row + 1]; ++k)
    add(rows.columns[k], rows.values[k]);
}

/// The split rows are dealt out in turn for reading and writing, so that no rank gets two of the
/// longest unless it has many rows of its own.
int rank_for_split_row(const Basis& basis, std::int64_t k) {
  return static_cast<int>(k % size_of(basis.comm()));
}

/// Returns the first row and the end of each run that this rank reads.
std::vector<std::pair<std::int64_t, std::int64_t>> runs_to_read(const Basis& basis) {
  const Samplets& samplets = basis.samplets();
  const HeldRows& held = samplets.held_rows();
  std::vector<std::pair<std::int64_t, std::int64_t>> runs;
  for (const Cluster c : samplets.row_clusters()) {
    if (held.is_split(c)) continue;
    const std::int64_t first = samplets.numbering().first_row(c);
    if (runs.empty() || runs.back().second != first) runs.emplace_back(first, first);
    runs.back().second = samplets.numbering().end_row(c);
  }
  for (std::int64_t k = 0; k < held.split_rows(); ++k) {
    if (rank_for_split_row(basis, k) == rank_of(basis.comm()))
      runs.emplace_back(held.global_split_row(k), held.global_split_row(k) + 1);
  }
  return runs;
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
Symmetry symmetry_of(MPI_Comm comm, const std::vector<RowRun>& runs) {
  const Random random(1, "symmetry");
  std::uint64_t pattern_sum = 0;
  std::array<double, 2> sums{};  // These are the weighted sum, and that of the magnitudes.
  for (const auto& [first, rows] : runs) {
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
  }
  all_reduce(comm, std::span(sums), MPI_SUM);
  // This sum must wrap around, but the vectorised forms of MPI_SUM may saturate.
  const auto parts = all_gather(comm, pattern_sum);
  // Values that are symmetric up to rounding cancel far below the bound of 1e-10.
  return {std::accumulate(parts.begin(), parts.end(), std::uint64_t{0}) == 0,
          std::abs(sums[0]) <= 1e-10 * sums[1]};
}

void write_rows(ResultFile& file, const std::string& group, const Matrix& matrix) {
  const Basis& basis = matrix.basis();
  const HeldRows& held = basis.samplets().held_rows();
  const Sparsity& sparsity = matrix.pattern().sparsity();
  const auto length = [&](std::int64_t row) {
    const auto runs = sparsity.runs(row);
    return std::ssize(runs[0].columns) + std::ssize(runs[1].columns) + std::ssize(runs[2].columns);
  };
  std::vector<std::int64_t> lengths(sparsity.rows);
  for (std::int64_t row = 0; row < sparsity.rows; ++row) lengths[row] = length(row);

  // The owner of a split row learns its length from all ranks, and tells them where it starts.
  std::vector<std::int64_t> split(held.split_rows());
  for (std::int64_t k = 0; k < std::ssize(split); ++k) split[k] = length(held.of_split_row(k));
  all_reduce(basis.comm(), std::span(split), MPI_SUM);
  std::vector<bool> is_split(sparsity.rows);
  for (std::int64_t k = 0; k < std::ssize(split); ++k) {
    if (const std::int64_t row = held.of_split_row(k); row < sparsity.rows) {
      lengths[row] = split[k];
      is_split[row] = true;
    }
  }
  auto [starts, total] = write_starts(file, group, basis.comm(), std::move(lengths));
  for (std::int64_t k = 0; k < std::ssize(split); ++k)
    split[k] = held.of_split_row(k) < sparsity.rows ? starts[held.of_split_row(k)] : 0;
  all_reduce(basis.comm(), std::span(split), MPI_SUM);

  const auto dealt =
      gather_split_rows(matrix, [&](std::int64_t k) { return rank_for_split_row(basis, k); });
  for (std::int64_t k = 0; k < std::ssize(split); ++k) {
    if (rank_for_split_row(basis, k) == rank_of(basis.comm())) starts.push_back(split[k]);
  }
  const auto& values = matrix.data().values;
  write_csr(file, group, basis, starts, total, [&](std::int64_t row, const auto& add) {
    if (row >= sparsity.rows) return add_row(dealt[row - sparsity.rows].rows, 0, add);
    if (is_split[row]) return;
    sparsity.for_each_in_row(row, [&](std::int64_t j, std::int64_t at) { add(j, values[at]); });
  });
}

}  // namespace

void write_matrix(ResultFile& file, const std::string& group, const Matrix& matrix) {
  collectively(matrix.basis().comm(), [&] {
    write_rows(file, group, matrix);
    file.set_attribute(group, "symmetric", std::int64_t{matrix.symmetric() ? 1 : 0});
    file.set_attribute(group, "vanishing_moments",
                       std::int64_t{matrix.basis().vanishing_moments()});
    file.set_attribute(group, "basis_signature", signature(matrix.basis()));
  });
}

void write_basis(ResultFile& file, const std::string& group, const Basis& basis) {
  collectively(basis.comm(), [&] {
    const CsrRows rows = basis.transform_matrix();
    std::vector<std::int64_t> lengths(basis.local_rows());
    for (std::size_t i = 0; i < lengths.size(); ++i)
      lengths[i] = rows.starts[i + 1] - rows.starts[i];
    const auto [starts, total] = write_starts(file, group, basis.comm(), std::move(lengths));
    write_csr(file, group, basis, starts, total,
              [&](std::size_t row, const auto& add) { add_row(rows, row, add); });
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
    std::vector<RowRun> runs;
    for (const auto& [first, last] : runs_to_read(basis)) {
      CsrRows& rows = runs.emplace_back(RowRun{first, {}}).rows;
      rows.starts = file.read<std::int64_t>(group + "/indptr", first, last - first + 1);
      const std::int64_t begin = rows.starts.front();
      const std::int64_t end = rows.starts.back();
      if (!std::ranges::is_sorted(rows.starts) || begin < 0 || end > entries[0] ||
          (first == 0 && begin != 0) || (last == basis.size() && end != entries[0])) {
        refuse("is damaged: indptr does not ascend from 0 to the number of entries");
      }
      for (std::int64_t& start : rows.starts) start -= begin;
      rows.columns = file.read<std::int64_t>(group + "/indices", begin, end - begin);
      rows.values = file.read<double>(group + "/data", begin, end - begin);
      if (const std::string fault = row_fault(rows, first, basis.size()); !fault.empty()) {
        refuse("is damaged: " + fault);
      }
    }

    const bool symmetric = file.number(group, "symmetric") != 0;
    const Symmetry found = symmetry_of(basis.comm(), runs);
    if (!found.pattern) refuse("is damaged: its pattern is not symmetric");
    if (symmetric && !found.values) refuse("is damaged: it is marked symmetric, but is not");
    return matrix_from_rows(basis, std::move(runs), symmetric);
  });
}

}  // namespace samplet
