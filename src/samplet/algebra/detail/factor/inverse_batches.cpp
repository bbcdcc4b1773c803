#include "samplet/algebra/detail/factor/inverse_batches.hpp"

#include <climits>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

InverseBatches::InverseBatches(const Pattern& pattern, const Triangle& triangle,
                               const std::vector<std::int64_t>& starts, int run) {
  const Basis& basis = pattern.basis();
  std::vector<std::int64_t> rows;
  for (std::int64_t row = 0; row < triangle.rows(); ++row) {
    if (starts[row + 1] > starts[row]) rows.push_back(row);
  }
  const auto run_of = [&](std::int64_t row) { return triangle.step(row) / run; };
  std::vector<std::int64_t> entries((basis.size() + run - 1) / run);
  for (const std::int64_t row : rows) entries[run_of(row)] += starts[row + 1] - starts[row];
  all_reduce(basis.comm(), std::span(entries), MPI_SUM);

  // A batch has about a quarter of a rank's average share of the matrix, and at most about 2^22
  // entries. Both are conventional limits on the extra memory of rank 0.
  const std::int64_t limit =
      std::clamp<std::int64_t>(pattern.nonzeros() / (4 * size_of(basis.comm())), 1, 1 << 22);
  std::vector<std::int64_t> filled(
      std::min(std::ssize(entries), pattern.nonzeros() / (2 * limit) + 1));
  std::vector<std::ptrdiff_t> batch_of_run;
  for (const std::int64_t more : entries) {
    const auto emptiest = std::ranges::min_element(filled);
    *emptiest += more;
    if (*emptiest >= INT_MAX)
      throw ResourceError("too many inverse entries at a time: lower -mat_mumps_icntl_27");
    batch_of_run.push_back(emptiest - filled.begin());
  }
  rows_.resize(filled.size());
  for (const std::int64_t row : rows) rows_[batch_of_run[run_of(row)]].push_back(row);
}

}  // namespace samplet::detail
