#include "samplet/compression/detail/sums/direct_sum.hpp"

#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// The values for this many points stay in the cache.
constexpr std::int64_t batch = 64;

PaddedPoints batch_from(const Points& points, std::int64_t first) {
  return {points.row(first), static_cast<int>(std::min(batch, points.rows() - first)),
          points.columns};
}

}  // namespace

Vectors kernel_columns(const Kernel& kernel, const Points& points, const Points& sites) {
  Vectors values(points.rows(), static_cast<int>(sites.rows()));
  if (values.columns == 0) return values;
  const PaddedPoints columns(sites.values.data(), values.columns, sites.columns);
  parallel_for((points.rows() + batch - 1) / batch, [&](std::int64_t b) {
    kernel.evaluate(batch_from(points, b * batch).block(), columns.block(), values.row(b * batch));
  });
  counters().kernel_evaluations += std::ssize(values.values);
  return values;
}

// Small blocks waste few values, and spare a kernel in Python a call for each point.
Vectors kernel_diagonal(const Kernel& kernel, const Points& points) {
  constexpr std::int64_t most = 16;
  Vectors diagonal(points.rows(), 1);
  const auto fill = [&](std::int64_t b) {
    const auto count = static_cast<int>(std::min(most, points.rows() - b * most));
    const PaddedPoints block(points.row(b * most), count, points.columns);
    std::array<double, most * most> values{};
    kernel.evaluate(block.block(), block.block(), values.data());
    for (int i = 0; i < count; ++i) diagonal(b * most + i) = values[i * (count + 1)];
  };
  parallel_for((points.rows() + most - 1) / most, fill, 64);
  return diagonal;
}

Vectors direct_sums(MPI_Comm comm, const Kernel& kernel, const Points& points,
                    const Vectors& weights, const Points& sites) {
  const PaddedPoints columns(sites.values.data(), static_cast<int>(sites.rows()), sites.columns);
  const int width = padded(columns.count());
  const int parts = thread_count();
  std::vector<Vectors> partial(parts, Vectors(weights.columns, width));
  parallel_for(parts, [&](std::int64_t part) {
    CountedWork work;
    for (std::int64_t first = part * batch; first < points.rows(); first += parts * batch) {
      const PaddedPoints rows = batch_from(points, first);
      work.gemm(weights.columns, width, rows.count(),
                transposed(weights.row(first), weights.columns),
                work.evaluate(kernel, rows, columns), width, partial[part].row(0), Update::add);
    }
  });
  Vectors sums(sites.rows(), weights.columns);
  for (const Vectors& part : partial) {
    for (int i = 0; i < columns.count(); ++i) {
      for (int c = 0; c < weights.columns; ++c) sums(i, c) += part(c, i);
    }
  }
  all_reduce(comm, std::span(sums.values), MPI_SUM);
  return sums;
}

}  // namespace samplet::detail
