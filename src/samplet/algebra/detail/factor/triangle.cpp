#include "samplet/algebra/detail/factor/triangle.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/compression/detail/transposition.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {

std::vector<std::int64_t> Triangle::packed_starts() const {
  std::vector<std::int64_t> starts(rows() + 1);
  const auto count = [&](std::int64_t row) {
    std::int64_t entries = 0;
    for_each_in_row(row, [&](auto...) { ++entries; });
    starts[row + 1] = entries;
  };
  parallel_for(rows(), count, 64);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return starts;
}

void Triangle::mirror(std::span<double> values) const {
  mirror_inner(values);
  mirror_outside(values);
}

// A pass over the rows meets the entries of column j in the order in which row j stores them, so
// one cursor per row finds each transposed entry. Each thread handles one range of columns.
void Triangle::mirror_inner(std::span<double> values) const {
  const auto& starts = sparsity_.inner.starts;
  const PetscInt* columns = sparsity_.inner.columns.data();
  const int* steps = step_of_column_.data();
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

void Triangle::mirror_outside(std::span<double> values) const {
  const std::int64_t inner = std::ssize(sparsity_.inner.columns);
  Buffer<double> transposed(sparsity_.entries() - inner);
  transpose_outside(sparsity_, values.data(), transposed.data());
  sparsity_.for_each_row([&](std::int64_t row) {
    const auto runs = sparsity_.runs(row);
    const auto local = columns_.numbers(runs);
    for (std::size_t part = 0; part < runs.size(); ++part) {
      const std::int64_t first = runs[part].position;
      for (std::int64_t k = 0; first >= inner && k < std::ssize(runs[part].columns); ++k) {
        if (step_of_column_[local[part][k]] < step(row))
          values[first + k] = transposed[first + k - inner];
      }
    }
  });
}

void require_symmetric(const Matrix& a) {
  if (a.symmetric()) return;
  const auto& values = a.data().values;
  const Buffer<double> mirrored = transposed_values(a.pattern().sparsity(), values.data());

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
