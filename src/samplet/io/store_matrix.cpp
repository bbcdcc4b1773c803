#include "samplet/io/store.hpp"

#include <fmt/format.h>

#include <limits>
#include <numeric>

#include "samplet/compression/detail/rectangular/row_storage.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/detail/whole_rows.hpp"
#include "samplet/io/detail/row_checks.hpp"
#include "samplet/io/matrix_parts.hpp"
#include "samplet/parallel/detail/collective.hpp"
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
void write_csr(ResultFile& file, const std::string& group, const Basis& basis, std::int64_t width,
               const std::vector<std::int64_t>& starts, std::int64_t total,
               const VisitRow& visit_row) {
  if (width <= std::numeric_limits<std::int32_t>::max()) {
    write_entries<std::int32_t>(file, group, basis.comm(), starts, total, visit_row);
  } else {
    write_entries<std::int64_t>(file, group, basis.comm(), starts, total, visit_row);
  }
  file.set_attribute(group, "shape", Shape{basis.size(), width});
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
  write_csr(
      file, group, basis, basis.size(), starts, total, [&](std::int64_t row, const auto& add) {
        if (row >= sparsity.rows) return add_row(dealt[row - sparsity.rows].rows, 0, add);
        if (is_split[row]) return;
        sparsity.for_each_in_row(row, [&](std::int64_t j, std::int64_t at) { add(j, values[at]); });
      });
}

void write_whole_rows(ResultFile& file, const std::string& group, const CsrRows& rows,
                      const Basis& basis, std::int64_t width) {
  std::vector<std::int64_t> lengths(basis.local_rows());
  for (std::size_t i = 0; i < lengths.size(); ++i) lengths[i] = rows.starts[i + 1] - rows.starts[i];
  const auto [starts, total] = write_starts(file, group, basis.comm(), std::move(lengths));
  write_csr(file, group, basis, width, starts, total,
            [&](std::size_t row, const auto& add) { add_row(rows, row, add); });
}

/// The attributes' names start with `side`, which is empty for the columns or for both sides.
void describe_basis(ResultFile& file, const std::string& group, const Basis& basis,
                    const std::string& side = "") {
  file.set_attribute(group, side + "vanishing_moments", std::int64_t{basis.vanishing_moments()});
  file.set_attribute(group, side + "basis_signature", signature(basis));
  if (basis.metric() == euclidean_metric) return;
  std::vector<double> entries;
  for (const auto& row : basis.metric()) entries.insert(entries.end(), row.begin(), row.end());
  file.set_attribute(group, side + "metric", entries);
}

/// Reads runs of a stored matrix's rows, and refuses what is wrong with them.
class RowReader {
 public:
  /// Collective.
  RowReader(const StoredResult& file, std::string group, const Basis& rows, const Basis& columns,
            bool is_square)
      : file_(file),
        group_(std::move(group)),
        shape_{rows.size(), columns.size()},
        is_square_(is_square) {
    if (is_square == is_rectangular(file, group_))
      refuse(is_square ? "is rectangular" : "is square");
    if (!has_signature(columns, file.numbers(group_, "basis_signature")) ||
        (!is_square && !has_signature(rows, file.numbers(group_, "row_basis_signature")))) {
      refuse("belongs to another basis");
    }
    const Shape entries = file.shape(group_ + "/data");
    if (entries.size() != 1 || file.shape(group_ + "/indices") != entries ||
        file.shape(group_ + "/indptr") != Shape{rows.size() + 1}) {
      refuse("is damaged: the lengths of indptr, indices and data do not agree");
    }
    entries_ = entries[0];
  }

  CsrRows read(std::int64_t first, std::int64_t last) const {
    CsrRows rows;
    rows.starts = file_.read<std::int64_t>(group_ + "/indptr", first, last - first + 1);
    const std::int64_t begin = rows.starts.front();
    const std::int64_t end = rows.starts.back();
    if (!std::ranges::is_sorted(rows.starts) || begin < 0 || end > entries_ ||
        (first == 0 && begin != 0) || (last == shape_[0] && end != entries_)) {
      refuse("is damaged: indptr does not ascend from 0 to the number of entries");
    }
    for (std::int64_t& start : rows.starts) start -= begin;
    rows.columns = file_.read<std::int64_t>(group_ + "/indices", begin, end - begin);
    rows.values = file_.read<double>(group_ + "/data", begin, end - begin);
    refuse_damage(row_fault(rows, first, shape_[1], is_square_));
    return rows;
  }

  void refuse_damage(const std::string& fault) const {
    if (!fault.empty()) refuse("is damaged: " + fault);
  }

 private:
  [[noreturn]] void refuse(const std::string& why) const {
    throw InputError(fmt::format("{} in {} {}", group_, file_.name(), why));
  }

  const StoredResult& file_;
  std::string group_;
  Shape shape_;
  bool is_square_;
  std::int64_t entries_ = 0;
};

}  // namespace

void write_matrix(ResultFile& file, const std::string& group, const Matrix& matrix) {
  collectively(matrix.basis().comm(), [&] {
    write_rows(file, group, matrix);
    file.set_attribute(group, "symmetric", std::int64_t{matrix.symmetric() ? 1 : 0});
    describe_basis(file, group, matrix.basis());
  });
}

void write_matrix(ResultFile& file, const std::string& group, const RectangularMatrix& matrix) {
  collectively(matrix.row_basis().comm(), [&] {
    write_whole_rows(file, group, matrix.local_rows(), matrix.row_basis(),
                     matrix.column_basis().size());
    describe_basis(file, group, matrix.column_basis());
    describe_basis(file, group, matrix.row_basis(), "row_");
  });
}

void write_basis(ResultFile& file, const std::string& group, const Basis& basis) {
  collectively(basis.comm(), [&] {
    write_whole_rows(file, group, basis.transform_matrix(), basis, basis.size());
  });
}

bool is_rectangular(const StoredResult& file, const std::string& group) {
  return file.has_attribute(group, "row_basis_signature");
}

Metric read_metric(const StoredResult& file, const std::string& group) {
  Metric metric = euclidean_metric;
  if (!file.has_attribute(group, "metric")) return metric;
  const std::vector<double> entries = file.numbers(group, "metric");
  if (entries.size() != metric.size() * metric.size())
    throw InputError(fmt::format("{} in {} has a damaged metric", group, file.name()));
  for (std::size_t k = 0; k < entries.size(); ++k)
    metric[k / metric.size()][k % metric.size()] = entries[k];
  return metric;
}

Matrix read_matrix(const StoredResult& file, const std::string& group, const Basis& basis) {
  return collectively(basis.comm(), [&] {
    const RowReader reader(file, group, basis, basis, true);
    std::vector<RowRun> runs;
    for (const auto& [first, last] : runs_to_read(basis))
      runs.push_back({first, reader.read(first, last)});
    const bool symmetric = file.number(group, "symmetric") != 0;
    reader.refuse_damage(symmetry_fault(basis.comm(), runs, symmetric));
    return detail::matrix_from_rows(basis, std::move(runs), symmetric);
  });
}

RectangularMatrix read_matrix(const StoredResult& file, const std::string& group, const Basis& rows,
                              const Basis& columns) {
  require_matching_bases(rows, columns);
  return collectively(rows.comm(), [&] {
    const RowReader reader(file, group, rows, columns, false);
    return make_rectangular(rows, columns,
                            reader.read(rows.first_row(), rows.first_row() + rows.local_rows()));
  });
}

}  // namespace samplet
