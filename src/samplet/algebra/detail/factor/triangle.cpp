#include "samplet/algebra/detail/factor/triangle.hpp"

#include <fmt/core.h>

#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {

std::vector<std::int64_t> Triangle::packed_starts() const {
  std::vector<std::int64_t> starts(sparsity_.rows + 1);
  const auto count = [&](std::int64_t row) {
    std::int64_t entries = 0;
    for_each_in_row(row, [&](std::int64_t, std::int64_t) { ++entries; });
    starts[row + 1] = entries;
  };
  parallel_for(sparsity_.rows, count, 64);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

void Triangle::mirror(std::span<double> values) const {
  mirror_inner(values);
  mirror_outer(values.subspan(sparsity_.inner.columns.size()));
}

// A pass over the rows meets the entries of column j in the order in which row j stores them, so
// one cursor per row finds each transposed entry. Each thread handles one range of columns.
void Triangle::mirror_inner(std::span<double> values) const {
  const auto& starts = sparsity_.inner.starts;
  const PetscInt* columns = sparsity_.inner.columns.data();
  const int* steps = step_of_row_.data() + sparsity_.first_row;
  const int parts = thread_count();
  const auto boundary = [&](std::int64_t part) {
    const auto share = static_cast<std::int64_t>(sparsity_.inner.columns.size()) * part / parts;
    return std::lower_bound(starts.begin(), starts.end(), share) - starts.begin();
  };
  std::vector<PetscInt> next(starts.begin(), starts.end());
  parallel_for(parts, [&](std::int64_t part) {
    const std::int64_t first = boundary(part);
    const std::int64_t last = boundary(part + 1);
    for (std::int64_t row = 0; row < sparsity_.rows; ++row) {
      const PetscInt* end = columns + starts[row + 1];
      for (const PetscInt* column = std::lower_bound(columns + starts[row], end, first);
           column != end && *column < last; ++column) {
        const PetscInt transposed = next[*column]++;
        if (steps[*column] > steps[row]) values[transposed] = values[column - columns];
      }
    }
  });
}

// Values are sent without indices. They arrive in the sender's row order, which is column order
// here.
void Triangle::mirror_outer(std::span<double> values) const {
  MPI_Comm comm = sparsity_.basis.comm();
  if (size_of(comm) == 1) return;
  const auto offsets = rank_offsets(comm, sparsity_.rows);
  const auto for_each_outer = [&](const auto& visit) {
    for (std::int64_t row = 0; row < sparsity_.rows; ++row) {
      const int step = step_of_row_[sparsity_.first_row + row];
      int owner = 0;
      for (PetscInt i = sparsity_.outer.starts[row]; i < sparsity_.outer.starts[row + 1]; ++i) {
        const PetscInt column = sparsity_.outer.columns[i];
        if (column >= offsets[owner + 1]) owner = rank_holding(offsets, column);
        visit(values[i], column, owner, step_of_row_[column] > step);
      }
    }
  };

  std::vector<Buffer<double>> messages(size_of(comm));
  std::vector<PetscInt> next(step_of_row_.size());
  for_each_outer([&](double& value, PetscInt column, int owner, bool known) {
    if (known) {
      messages[owner].push_back(value);
    } else {
      ++next[column];
    }
  });
  messages = detail::exchange(comm, std::move(messages));
  for (std::size_t r = 0; r < messages.size(); ++r) {
    const auto first = next.begin() + offsets[r];
    std::exclusive_scan(first, next.begin() + offsets[r + 1], first, PetscInt{0});
  }
  for_each_outer([&](double& value, PetscInt column, int owner, bool known) {
    if (!known) value = messages[owner][next[column]++];
  });
}

void require_symmetric(const Matrix& a) {
  if (a.symmetric()) return;
  std::vector<int> natural_order(a.size());
  std::iota(natural_order.begin(), natural_order.end(), 0);
  const auto& values = a.data().values;
  Buffer<double> mirrored = values;
  Triangle(a.pattern(), natural_order).mirror(mirrored);
  double largest = 0;
  double asymmetry = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double difference = std::abs(values[i] - mirrored[i]);
    if (!std::isfinite(difference)) {
      throw NumericalError("the matrix to factorise has an entry that is not finite");
    }
    largest = std::max(largest, std::abs(values[i]));
    asymmetry = std::max(asymmetry, difference);
  }
  largest = global_max(a.basis().comm(), largest);
  asymmetry = global_max(a.basis().comm(), asymmetry);
  // The conventional limit of some thousand rounding errors lets computed sums and products pass.
  if (asymmetry > 1e-12 * largest) {
    throw NumericalError(
        fmt::format("the matrix to factorise is not symmetric: it differs from its transpose by "
                    "{:.1e} of its largest entry",
                    asymmetry / largest));
  }
}

}  // namespace samplet::detail
