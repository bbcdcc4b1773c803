#include "samplet/compression/detail/whole_rows.hpp"

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

struct Entry {
  std::int64_t split_row;
  std::int64_t column;
  double value;
};

/// Collective. Sends the entries, and returns a run for each split row of which some arrive. Its
/// `first` is the number of that split row.
std::vector<RowRun> deliver(MPI_Comm comm, std::vector<std::vector<Entry>> parcels) {
  std::vector<Entry> entries;
  for (auto& parcel : exchange(comm, std::move(parcels))) {
    entries.insert(entries.end(), parcel.begin(), parcel.end());
    parcel = std::vector<Entry>();
  }
  std::ranges::sort(entries, {}, [](const Entry& e) { return std::pair(e.split_row, e.column); });
  std::vector<RowRun> runs;
  for (const Entry& entry : entries) {
    if (runs.empty() || runs.back().first != entry.split_row)
      runs.push_back({entry.split_row, {{0, 0}, {}, {}}});
    CsrRows& row = runs.back().rows;
    row.columns.push_back(entry.column);
    row.values.push_back(entry.value);
    ++row.starts.back();
  }
  return runs;
}

/// Sends the entries of the split rows to their holders, and removes these rows from `runs`.
std::vector<RowRun> scatter_split_rows(const Samplets& samplets, std::vector<RowRun>& runs) {
  const Numbering& numbering = samplets.numbering();
  const HeldRows& held = samplets.held_rows();
  std::vector<std::vector<Entry>> parcels(numbering.shape().ranks());
  std::vector<RowRun> others;
  for (RowRun& run : runs) {
    const Cluster c = numbering.cluster_of_row(run.first);
    if (!held.is_split(c)) {
      others.push_back(std::move(run));
      continue;
    }
    const std::int64_t k = held.first_split_row(c) + run.first - numbering.first_row(c);
    const CsrRows row = std::move(run.rows);
    int holder = 0;
    std::int64_t end = 0;
    for (std::size_t i = 0; i < row.columns.size(); ++i) {
      if (row.columns[i] >= end) {
        const Cluster other = numbering.cluster_of_row(row.columns[i]);
        holder = held.holder(c, other);
        end = numbering.end_row(other);
      }
      parcels[holder].push_back({k, row.columns[i], row.values[i]});
    }
  }
  runs = std::move(others);
  return deliver(samplets.tree().comm(), std::move(parcels));
}

}  // namespace

std::vector<RowRun> gather_split_rows(const Matrix& matrix,
                                      const std::function<int(std::int64_t)>& rank_for) {
  const HeldRows& held = matrix.basis().samplets().held_rows();
  if (held.split_rows() == 0) return {};
  std::vector<std::vector<Entry>> parcels(size_of(matrix.basis().comm()));
  for (std::int64_t k = 0; k < held.split_rows(); ++k) {
    std::vector<Entry>& parcel = parcels[rank_for(k)];
    matrix.pattern().sparsity().for_each_in_row(
        held.of_split_row(k), [&](std::int64_t column, std::int64_t position) {
          parcel.push_back({k, column, matrix.data().values[position]});
        });
  }
  std::vector<RowRun> runs = deliver(matrix.basis().comm(), std::move(parcels));
  for (RowRun& run : runs) run.first = held.global_split_row(run.first);
  return runs;
}

void for_each_own_entry(const Matrix& matrix,
                        const std::function<void(std::int64_t, std::int64_t, double)>& take) {
  const Samplets& samplets = matrix.basis().samplets();
  std::vector<RowRun> gathered = gather_split_rows(matrix, [&](std::int64_t k) {
    return samplets.tree().shape().owner(samplets.held_rows().cluster_of_split_row(k));
  });
  std::ranges::sort(gathered, {}, &RowRun::first);
  const Sparsity& sparsity = matrix.pattern().sparsity();
  auto next = gathered.begin();
  for (std::int64_t row = 0; row < sparsity.rows; ++row) {
    if (next == gathered.end() || next->first != sparsity.first_row + row) {
      sparsity.for_each_in_row(row, [&](std::int64_t column, std::int64_t position) {
        take(row, column, matrix.data().values[position]);
      });
      continue;
    }
    const CsrRows whole = std::move(next++->rows);
    for (std::size_t k = 0; k < whole.columns.size(); ++k)
      take(row, whole.columns[k], whole.values[k]);
  }
}

Matrix matrix_from_rows(const Basis& basis, std::vector<RowRun> runs, bool symmetric) {
  const HeldRows& held = basis.samplets().held_rows();
  const std::vector<RowRun> parts = scatter_split_rows(basis.samplets(), runs);
  std::vector<std::span<const std::int64_t>> columns(held.count());
  std::vector<const double*> given(held.count());
  const auto add = [&](std::int64_t row, const CsrRows& rows) {
    for (std::size_t i = 0; i + 1 < rows.starts.size(); ++i, ++row) {
      columns[row] = {rows.columns.data() + rows.starts[i],
                      rows.columns.data() + rows.starts[i + 1]};
      given[row] = rows.values.data() + rows.starts[i];
    }
  };
  for (const RowRun& run : runs) add(run.first - basis.first_row(), run.rows);
  for (const RowRun& part : parts) add(held.of_split_row(part.first), part.rows);

  const auto sparsity = build_sparsity(basis, [&](std::int64_t row, const auto& take) {
    for (const std::int64_t column : columns[row]) take(column);
  });
  Buffer<double> values(sparsity->entries());
  sparsity->for_each_row([&](std::int64_t row) {
    const double* next = given[row];
    sparsity->for_each_in_row(
        row, [&](std::int64_t, std::int64_t position) { values[position] = *next++; });
  });
  return make_matrix(Pattern(sparsity), std::move(values), symmetric);
}

Matrix matrix_from_own_rows(const Basis& basis, const CsrRows& rows, bool symmetric) {
  const Samplets& samplets = basis.samplets();
  std::vector<RowRun> runs;
  bool extends = false;
  for (const Cluster c : samplets.row_clusters()) {
    const bool is_split = samplets.held_rows().is_split(c);
    for (auto row = samplets.numbering().first_row(c); row < samplets.numbering().end_row(c);
         ++row) {
      if (is_split || !extends) runs.push_back({row, {}});
      extends = !is_split;
      CsrRows& run = runs.back().rows;
      const std::int64_t first = rows.starts[row - basis.first_row()];
      const std::int64_t last = rows.starts[row - basis.first_row() + 1];
      run.columns.insert(run.columns.end(), rows.columns.begin() + first,
                         rows.columns.begin() + last);
      run.values.insert(run.values.end(), rows.values.begin() + first, rows.values.begin() + last);
      run.starts.push_back(std::ssize(run.columns));
    }
  }
  return matrix_from_rows(basis, std::move(runs), symmetric);
}

}  // namespace samplet::detail
