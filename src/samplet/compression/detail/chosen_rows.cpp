#include "samplet/compression/detail/chosen_rows.hpp"

#include "samplet/compression/detail/local_columns.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/sparse_rows.hpp"

namespace samplet::detail {
namespace {

/// This rank's parts of the chosen rows.
struct HeldChoice {
  HeldChoice(const Matrix& matrix, const Vectors& chosen)
      : sparsity(matrix.pattern().sparsity()),
        local(LocalColumns::of(sparsity)),
        weights(chosen.values) {
    matrix.basis().samplets().require_coefficients(chosen);
    weights.resize(sparsity.held_rows());
    local.exchanges().split_rows.fetch(weights.data(), 1);
    for (std::int64_t i = 0; i < std::ssize(weights); ++i) {
      if (weights[i] == 0) continue;
      rows.push_back(i);
      for (const Sparsity::Run& run : sparsity.runs(i)) entries += std::ssize(run.columns);
    }
  }

  const Sparsity& sparsity;
  const LocalColumns& local;
  std::vector<double> weights;  ///< of all held rows
  std::vector<std::int64_t> rows;
  std::int64_t entries = 0;
};

}  // namespace

Vectors chosen_rows_times(const Matrix& matrix, const Vectors& chosen, const Vectors& x) {
  const HeldChoice held(matrix, chosen);
  std::vector<double> columns = x.values;
  columns.resize(held.local.count());
  held.local.exchanges().columns.fetch(columns.data(), 1);
  std::vector<double> y(held.sparsity.held_rows());
  const auto multiply_row = [&](std::int64_t k) {
    const auto runs = held.sparsity.runs(held.rows[k]);
    const auto numbers = held.local.numbers(runs);
    for (std::size_t part = 0; part < runs.size(); ++part) {
      add_sparse_row_product(std::ssize(runs[part].columns), numbers[part],
                             matrix.data().values.data() + runs[part].position, columns.data(), 1,
                             &y[held.rows[k]]);
    }
  };
  parallel_for(std::ssize(held.rows), multiply_row, 8);
  held.local.exchanges().split_rows.add_back(y.data(), 1);
  counters().flops += 2 * held.entries;
  y.resize(held.sparsity.rows);
  return Vectors(std::move(y));
}

Vectors weighted_rows(const Matrix& matrix, const Vectors& weights) {
  const HeldChoice held(matrix, weights);
  const double* values = matrix.data().values.data();
  // Rows share columns, so each thread has a sum of its own.
  std::vector<std::vector<double>> sums(thread_count());
  parallel_for(std::ssize(sums), [&](std::int64_t part) {
    sums[part].resize(held.local.count());
    double* sum = sums[part].data();
    for (std::size_t k = part; k < held.rows.size(); k += sums.size()) {
      const double weight = held.weights[held.rows[k]];
      held.local.for_each_in_row(held.rows[k], [=](std::int64_t column, std::int64_t position) {
        sum[column] += weight * values[position];
      });
    }
  });
  std::vector<double>& total = sums.front();
  for (const std::vector<double>& sum : std::span(sums).subspan(1))
    std::ranges::transform(total, sum, total.begin(), std::plus());
  held.local.exchanges().columns.add_back(total.data(), 1);
  counters().flops += 2 * held.entries;
  total.resize(held.sparsity.rows);
  return Vectors(std::move(total));
}

std::int64_t entries_in_rows(const Matrix& matrix, const Vectors& chosen) {
  return global_sum(matrix.basis().comm(), HeldChoice(matrix, chosen).entries);
}

}  // namespace samplet::detail
