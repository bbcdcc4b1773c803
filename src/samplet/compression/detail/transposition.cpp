// The pattern is symmetric, so entries taken by ascending row arrive by ascending column.
#include "samplet/compression/detail/transposition.hpp"

#include "samplet/compression/detail/local_columns.hpp"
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

/// Says for each remote column where the transposes of its entries are: on a rank r >= 0, or in
/// this rank's split row -1 - r.
std::vector<PetscInt> destinations(const Sparsity& sparsity) {
  const Samplets& samplets = sparsity.basis.samplets();
  const HeldRows& held = samplets.held_rows();
  std::vector<PetscInt> places;
  for (const LocalColumns::Remote& remote : LocalColumns::of(sparsity).remote()) {
    const Cluster c = remote.cluster;
    const int owner = samplets.tree().shape().owner(c);
    for (int j = 0; j < remote.local.count; ++j) {
      places.push_back(held.is_split(c) ? static_cast<PetscInt>(-1 - held.first_split_row(c) - j)
                                        : owner);
    }
  }
  return places;
}

}  // namespace

void transpose_outside(const Sparsity& sparsity, const double* values, double* result) {
  MPI_Comm comm = sparsity.basis.comm();
  if (size_of(comm) == 1) return;
  const Sparsity::Part& outer = sparsity.outer;
  const std::int64_t count = std::ssize(outer.columns);
  values += sparsity.inner.columns.size();
  const std::vector<PetscInt> places = destinations(sparsity);
  const PetscInt* local = LocalColumns::of(sparsity).outer().data();
  const auto destination = [&](std::int64_t k) { return places[local[k] - sparsity.rows]; };

  std::vector<std::int64_t> counts(size_of(comm));
  for (std::int64_t k = 0; k < count; ++k) {
    if (destination(k) >= 0) ++counts[destination(k)];
  }
  std::vector<Buffer<PetscInt>> rows(counts.size());
  std::vector<Buffer<double>> entries(counts.size());
  for (std::size_t r = 0; r < counts.size(); ++r) {
    rows[r].resize(counts[r]);
    entries[r].resize(std::exchange(counts[r], 0));
  }
  Buffer<PetscInt> next = sparsity.split.starts;
  for (std::int64_t k = 0; k < count; ++k) {
    const PetscInt to = destination(k);
    if (to >= 0) {
      rows[to][counts[to]] = outer.columns[k];
      entries[to][counts[to]++] = values[k];
    } else {
      const std::int64_t transposed = count + next[-1 - to]++;
      result[transposed] = values[k];
      result[k] = values[transposed];
    }
  }
  rows = exchange(comm, std::move(rows));
  entries = exchange(comm, std::move(entries));

  next = outer.starts;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    for (std::size_t i = 0; i < rows[r].size(); ++i) {
      PetscInt& k = next[rows[r][i] - sparsity.first_row];
      while (destination(k) < 0) ++k;
      result[k++] = entries[r][i];
    }
  }
}

Buffer<double> transposed_values(const Sparsity& sparsity, const double* values) {
  Buffer<double> result(sparsity.entries());
  transpose_inner(sparsity.inner, values, result.data());
  transpose_outside(sparsity, values, result.data() + sparsity.inner.columns.size());
  return result;
}

}  // namespace samplet::detail
