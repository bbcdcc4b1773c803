#include "samplet/solvers/detail/multilevel/local_problem.hpp"

#include <cmath>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

void set_to_zeros(Buffer<double>& buffer, std::size_t count) {
  if (buffer.size() < count) buffer = Buffer<double>(count + count / 4);
  std::fill_n(buffer.begin(), count, 0);
}

}  // namespace

void LocalProblem::assemble(std::span<const Segment> segments, BlockCache& cache,
                            int extra_columns) {
  size_ = total_count(segments);
  // Rows of whole cache lines keep the widest vectors aligned. The copies need three spare columns.
  width_ = (std::max(padded(size_) + extra_columns, size_ + 3) + 7) / 8 * 8;
  const std::size_t count = static_cast<std::size_t>(size_) * width_;
  if (values_.size() < count) values_ = Buffer<double>(count + count / 4);
  cache.make_room();
  int row = 0;
  for (std::size_t i = 0; i < segments.size(); ++i) {
    const int first = row;
    cache.fill_rows(segments.subspan(i), matrix().from(first, first));
    // The factorisation computes with some entries below the diagonal, which must not be subnormal.
    for (; row < first + segments[i].count; ++row) {
      double* line = matrix().row(row);
      std::fill(line + std::min(first, row / cholesky_rows * cholesky_rows), line + first, 0);
      std::fill(line + size_, line + width_, 0);
    }
  }
}

void LocalProblem::factorise(CountedWork& work) {
  if (!small_cholesky(size_, width_, matrix())) throw NotPositiveDefiniteError();
  work.count_flops(std::int64_t{size_} * size_ * (width_ - size_ + size_ / 3));
}

MatrixView LocalProblem::last_inverse_columns(int count) {
  set_to_zeros(columns_, static_cast<std::size_t>(size_) * padded(count));
  const MatrixView columns{columns_.data(), padded(count)};
  for (int i = 0; i < count; ++i) columns.row(size_ - count + i)[i] = 1;
  solve_upper(size_, matrix(), padded(count), columns);
  return columns;
}

double LocalProblem::last_logdet(int count) {
  double sum = 0;
  for (int i = size_ - count; i < size_; ++i) sum += 2 * std::log(matrix().row(i)[i]);
  return sum;
}

}  // namespace samplet::detail
