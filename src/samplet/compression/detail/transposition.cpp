// The pattern is symmetric, so entries taken by ascending row arrive by ascending column.
#include "samplet/compression/detail/transposition.hpp"

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

/// Each thread reads a range of rows, which are a range of columns in every row of the result.
void transpose_inner(const Sparsity::Part& part, const double* values, double* result) {
  const auto rows = std::ssize(part.starts) - 1;
  const int ranges = thread_count();
  const auto first_row = [&](std::int64_t range) {
    const std::int64_t entry = std::ssize(part.columns) * range / ranges;
    return std::ranges::lower_bound(part.starts, entry) - part.starts.begin();
  };
  const PetscInt* columns = part.columns.data();
  parallel_for(ranges, [&](std::int64_t range) {
    const std::int64_t first = first_row(range);
    Buffer<PetscInt> next(rows);
    for (std::int64_t i = 0; i < rows; ++i) {
      next[i] = static_cast<PetscInt>(
          std::lower_bound(columns + part.starts[i], columns + part.starts[i + 1], first) -
          columns);
    }
    for (PetscInt k = part.starts[first], end = part.starts[first_row(range + 1)]; k < end; ++k)
      result[next[columns[k]]++] = values[k];
  });
}

void transpose_outer(const Sparsity& sparsity, const double* values, double* result) {
  MPI_Comm comm = sparsity.basis.comm();
  const Sparsity::Part& part = sparsity.outer;
  const auto offsets = rank_offsets(comm, sparsity.rows);
  const auto for_each_run = [&](const auto& visit) {
    for (std::int64_t row = 0; row < sparsity.rows; ++row) {
      const PetscInt* next = part.columns.data() + part.starts[row];
      for (const PetscInt* end = part.columns.data() + part.starts[row + 1]; next != end;) {
        const int owner = rank_holding(offsets, *next);
        const PetscInt* last = std::lower_bound(next, end, offsets[owner + 1]);
        visit(owner, next - part.columns.data(), last - next);
        next = last;
      }
    }
  };
  std::vector<std::int64_t> counts(size_of(comm));
  for_each_run([&](int owner, std::int64_t, std::int64_t count) { counts[owner] += count; });
  std::vector<Buffer<PetscInt>> rows(counts.size());
  std::vector<Buffer<double>> entries(counts.size());
  for (std::size_t r = 0; r < counts.size(); ++r) {
    rows[r].resize(counts[r]);
    entries[r].resize(std::exchange(counts[r], 0));
  }
  for_each_run([&](int owner, std::int64_t first, std::int64_t count) {
    std::copy_n(&part.columns[first], count, &rows[owner][counts[owner]]);
    std::copy_n(values + first, count, &entries[owner][counts[owner]]);
    counts[owner] += count;
  });
  rows = exchange(comm, std::move(rows));
  entries = exchange(comm, std::move(entries));
  Buffer<PetscInt> next = part.starts;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    for (std::size_t k = 0; k < rows[r].size(); ++k)
      result[next[rows[r][k] - sparsity.first_row]++] = entries[r][k];
  }
}

}  // namespace

Buffer<double> transposed_values(const Sparsity& sparsity, const double* values) {
  Buffer<double> result(sparsity.entries());
  const std::size_t inner = sparsity.inner.columns.size();
  transpose_inner(sparsity.inner, values, result.data());
  transpose_outer(sparsity, values + inner, result.data() + inner);
  return result;
}

}  // namespace samplet::detail
