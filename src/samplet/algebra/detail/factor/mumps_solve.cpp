#include <numeric>

#include "samplet/algebra/detail/factor/mumps_instance.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {
namespace {

/// Where rank 0 has to hold the right-hand sides, it takes about 128 MiB of them at a time.
constexpr std::int64_t most_central_values = 1 << 24;

/// Collective. Returns all rows on rank 0, and none elsewhere.
Vectors on_first_rank(MPI_Comm comm, const Vectors& rows) {
  std::vector<std::vector<double>> parts(size_of(comm));
  parts[0] = rows.values;
  Vectors all(0, rows.columns);
  for (const auto& part : detail::exchange(comm, std::move(parts)))
    all.values.insert(all.values.end(), part.begin(), part.end());
  return all;
}

}  // namespace

template <>
Vectors Mumps<double>::solve_columns(const Vectors& given) {
  const Basis& basis = pattern_.basis();
  Instance& mumps = *instance_;
  auto& id = mumps.id;
  const std::int64_t rows = given.rows();
  const std::int64_t solved = id.info[22];
  const int columns = given.columns;

  // MUMPS wants leading dimensions of at least 1, and arrays even on ranks without rows.
  id.nrhs = columns;
  id.lrhs = id.n;
  id.nloc_rhs = static_cast<MUMPS_INT>(rows);
  id.lrhs_loc = std::max<MUMPS_INT>(1, id.nloc_rhs);
  id.lsol_loc = std::max<MUMPS_INT>(1, id.info[22]);
  std::vector<MUMPS_INT> given_rows(id.lrhs_loc);
  std::vector<MUMPS_INT> solved_rows(id.lsol_loc);
  std::iota(given_rows.begin(), given_rows.end(), basis.first_row() + 1);
  Buffer<double> right(std::int64_t{id.lrhs_loc} * columns);
  Buffer<double> solution(std::int64_t{id.lsol_loc} * columns);
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int j = 0; j < columns; ++j) right[j * rows + i] = given(i, j);
  }
  id.irhs_loc = given_rows.data();
  (central_sides_ ? id.rhs : id.rhs_loc) = right.data();
  id.isol_loc = solved_rows.data();
  id.sol_loc = solution.data();
  mumps.icntl(20) = central_sides_ ? 0 : 10;
  mumps.icntl(21) = 1;  // distributed solution
  mumps.icntl(30) = 0;
  mumps.run_with_retries(Instance::solution);
  id.irhs_loc = id.isol_loc = nullptr;
  id.rhs = id.rhs_loc = id.sol_loc = nullptr;
  mumps.check("solve");
  counters().flops += 4 * forecast_.entries * columns / size_of(basis.comm());

  std::vector<std::int64_t> numbers(solved);
  Vectors scattered(solved, columns);
  for (std::int64_t i = 0; i < solved; ++i) {
    numbers[i] = solved_rows[i] - 1;
    for (int j = 0; j < columns; ++j) scattered(i, j) = solution[j * solved + i];
  }
  return RowFetch(basis.comm(), basis.local_rows(), numbers).add_back(scattered);
}

template <>
Vectors Mumps<double>::solve(const Vectors& coefficients) {
  const Basis& basis = pattern_.basis();
  basis.samplets().require_coefficients(coefficients);
  if (!central_sides_) return solve_columns(coefficients);
  const auto batch = static_cast<int>(1 + most_central_values / basis.size());
  Vectors result(basis.local_rows(), 0);
  for (int first = 0; first < coefficients.columns; first += batch) {
    const Vectors part =
        column_range(coefficients, first, std::min(batch, coefficients.columns - first));
    result = side_by_side(result, solve_columns(on_first_rank(basis.comm(), part)));
  }
  return result;
}

}  // namespace samplet::detail
