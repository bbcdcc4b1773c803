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
  // Rows of whole cache lines keep the widest vectors aligned.
  width_ = (padded(size_) + extra_columns + 7) / 8 * 8;
  set_to_zeros(values_, static_cast<std::size_t>(size_) * width_);
  cache.fill_upper(segments, matrix());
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
