#include "samplet/algebra/detail/factor/mumps.hpp"

#include <numbers>
#include <numeric>

#include "samplet/algebra/detail/factor/inverse_batches.hpp"
#include "samplet/algebra/detail/factor/mumps_instance.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Threads take this many rows at a time, a conventional size that amortises the scheduling.
constexpr int rows_per_task = 64;

/// The rows and columns of the packed triangle, counted from 1. They are as large as the matrix, so
/// they are made anew for each job that reads them.
struct Coordinates {
  Buffer<MUMPS_INT> rows;
  Buffer<MUMPS_INT> columns;

  Coordinates(const Triangle& triangle, std::int64_t first_row,
              const std::vector<std::int64_t>& starts)
      : rows(starts.back() + 1), columns(starts.back() + 1) {
    const auto fill = [&](std::int64_t row) {
      std::int64_t next = starts[row];
      triangle.for_each_in_row(row, [&](std::int64_t column, std::int64_t) {
        rows[next] = static_cast<MUMPS_INT>(first_row + row + 1);
        columns[next++] = static_cast<MUMPS_INT>(column + 1);
      });
    };
    parallel_for(std::ssize(starts) - 1, fill, rows_per_task);
  }
};

std::vector<MUMPS_INT> counted_from_one(const std::vector<int>& indices) {
  std::vector<MUMPS_INT> shifted(indices.begin(), indices.end());
  for (MUMPS_INT& index : shifted) ++index;
  return shifted;
}

}  // namespace

template <class Scalar>
Mumps<Scalar>::Mumps(const Pattern& pattern, std::shared_ptr<const AssemblyTree> tree)
    : pattern_(pattern), tree_(std::move(tree)) {
  const Basis& basis = pattern.basis();
  const Triangle triangle(pattern_, tree_->step_of_row);
  starts_ = triangle.packed_starts();
  instance_ = std::make_unique<Instance>(basis.comm());
  Instance& mumps = *instance_;
  mumps.icntl(6) = 0;   // no column permutation
  mumps.icntl(7) = 1;   // our ordering
  mumps.icntl(8) = 0;   // no scaling, which a Cholesky factorisation does not need
  mumps.icntl(12) = 1;  // no compressed ordering
  mumps.icntl(15) = 1;  // analyse pieces of rows, so that no rank gathers the pattern
  mumps.icntl(18) = 3;  // distributed matrix
  mumps.icntl(28) = 1;  // sequential analysis, the one that takes an ordering
  mumps.icntl(33) = 1;  // determinant
  // Right-hand sides at a time. Each rank works on its own share of them.
  mumps.icntl(27) = 256 * std::min(size_of(basis.comm()), 4);
  mumps.read_options();

  Coordinates coordinates(triangle, basis.first_row(), starts_);
  auto steps = counted_from_one(tree_->step_of_row);
  auto pieces = counted_from_one(tree_->piece_starts);
  auto piece_rows = counted_from_one(tree_->row_of_step);
  auto& id = mumps.id;
  id.n = static_cast<MUMPS_INT>(basis.size());
  id.nnz_loc = starts_.back();
  id.irn_loc = coordinates.rows.data();
  id.jcn_loc = coordinates.columns.data();
  id.perm_in = steps.data();
  if (mumps.icntl(15) == 1) {
    id.nblk = static_cast<MUMPS_INT>(pieces.size() - 1);
    id.blkptr = pieces.data();
    id.blkvar = piece_rows.data();
  }
  mumps.run(Instance::analysis);
  id.irn_loc = id.jcn_loc = id.perm_in = id.blkptr = id.blkvar = nullptr;
  mumps.check("analysis");

  // MUMPS gives memory in millions of bytes, and a negative INFOG(20) in millions of entries.
  constexpr std::int64_t million = 1'000'000;
  const std::int64_t input = starts_.back() * std::int64_t{sizeof(Scalar) + 2 * sizeof(MUMPS_INT)};
  forecast_.flops = mumps.rinfog(1);
  forecast_.entries = mumps.infog(20) < 0 ? -million * mumps.infog(20) : mumps.infog(20);
  forecast_.bytes_per_rank = million * mumps.infog(16) + global_max(basis.comm(), input);
}

template <class Scalar>
Mumps<Scalar>::~Mumps() = default;

template <class Scalar>
FactorForecast Mumps<Scalar>::forecast() const {
  return forecast_;
}

template <class Scalar>
double Mumps<Scalar>::logdet() const {
  return logdet_;
}

template <class Scalar>
void Mumps<Scalar>::factorize(const Matrix& a, Scalar shift) {
  const Progress progress("factorisation", 1);
  const Triangle triangle(pattern_, tree_->step_of_row);
  const std::int64_t first_row = a.basis().first_row();
  Coordinates coordinates(triangle, first_row, starts_);
  Buffer<Scalar> values(starts_.back() + 1);
  const auto fill = [&](std::int64_t row) {
    Scalar* next = values.data() + starts_[row];
    triangle.read_row(a, std::real(shift), row, [&](std::int64_t column, double value) {
      *next++ = column == first_row + row ? value + (shift - std::real(shift)) : Scalar(value);
    });
  };
  parallel_for(a.basis().local_rows(), fill, rows_per_task);

  Instance& mumps = *instance_;
  mumps.id.irn_loc = coordinates.rows.data();
  mumps.id.jcn_loc = coordinates.columns.data();
  mumps.id.a_loc = Instance::native(values.data());
  retries_ = mumps.run_with_retries(Instance::factorisation);
  mumps.id.irn_loc = mumps.id.jcn_loc = nullptr;
  mumps.id.a_loc = nullptr;

  // Even for a matrix declared definite, MUMPS only counts negative pivots, unless they are in the
  // root that ScaLAPACK factorises (-40).
  // The codes -6 and -10 mean that the matrix is singular in structure or in value.
  const bool singular = Instance::is_one_of(mumps.infog(1), {-6, -10, -40});
  if (!singular) mumps.check("factorisation");
  logdet_ = std::log(std::hypot(mumps.rinfog(12), Instance::real ? 0 : mumps.rinfog(13))) +
            std::numbers::ln2 * mumps.infog(34);
  if (singular || !std::isfinite(logdet_) || (Instance::real && mumps.infog(12) > 0)) {
    if (Instance::real) throw NotPositiveDefiniteError();
    throw NumericalError("the shifted matrix is singular");
  }
  if (retries_ > 0) {
    log_info(fmt::format("MUMPS needed more workspace: ICNTL(14) is now {}", mumps.icntl(14)));
  }
  counters().flops += static_cast<std::int64_t>((Instance::real ? 1 : 4) * mumps.id.rinfo[2]);
}

template <>
Vectors Mumps<double>::solve(const Vectors& coefficients) {
  const Basis& basis = pattern_.basis();
  Instance& mumps = *instance_;
  auto& id = mumps.id;
  basis.samplets().require_coefficients(coefficients);
  const std::int64_t given = basis.local_rows();
  const std::int64_t solved = id.info[22];
  const int columns = coefficients.columns;
  // MUMPS wants leading dimensions of at least 1, and arrays even on ranks without rows.
  id.nrhs = columns;
  id.nloc_rhs = static_cast<MUMPS_INT>(given);
  id.lrhs_loc = std::max<MUMPS_INT>(1, id.nloc_rhs);
  id.lsol_loc = std::max<MUMPS_INT>(1, id.info[22]);
  std::vector<MUMPS_INT> given_rows(id.lrhs_loc);
  std::vector<MUMPS_INT> solved_rows(id.lsol_loc);
  std::iota(given_rows.begin(), given_rows.end(), basis.first_row() + 1);
  Buffer<double> right(std::int64_t{id.lrhs_loc} * columns);
  Buffer<double> solution(std::int64_t{id.lsol_loc} * columns);
  for (std::int64_t i = 0; i < given; ++i) {
    for (int j = 0; j < columns; ++j) right[j * given + i] = coefficients(i, j);
  }
  id.irhs_loc = given_rows.data();
  id.rhs_loc = right.data();
  id.isol_loc = solved_rows.data();
  id.sol_loc = solution.data();
  mumps.icntl(20) = 10;  // distributed right-hand sides
  mumps.icntl(21) = 1;   // distributed solution
  mumps.icntl(30) = 0;
  mumps.run_with_retries(Instance::solution);
  id.irhs_loc = id.isol_loc = nullptr;
  id.rhs_loc = id.sol_loc = nullptr;
  mumps.check("solve");
  counters().flops += 4 * forecast_.entries * columns / size_of(basis.comm());

  std::vector<std::int64_t> rows(solved);
  Vectors scattered(solved, columns);
  for (std::int64_t i = 0; i < solved; ++i) {
    rows[i] = solved_rows[i] - 1;
    for (int j = 0; j < columns; ++j) scattered(i, j) = solution[j * solved + i];
  }
  return RowFetch(basis.comm(), given, rows).add_back(scattered);
}

// MUMPS takes the requests and returns the entries on rank 0, so they are asked for in batches.
template <class Scalar>
Buffer<Scalar> Mumps<Scalar>::inverse_entries() {
  const InverseBatches batches(pattern_, *tree_, starts_,
                               std::max<int>(1, std::abs(instance_->icntl(27))));
  Progress progress("inverse", batches.count());
  Buffer<Scalar> packed(starts_.back());
  for (int batch = 0; batch < batches.count(); ++batch) {
    invert_columns(batches.own_rows(batch), packed);
    progress.advance();
  }
  return packed;
}

template <class Scalar>
void Mumps<Scalar>::invert_columns(std::span<const std::int64_t> own_rows, Buffer<Scalar>& packed) {
  const Basis& basis = pattern_.basis();
  const int ranks = size_of(basis.comm());
  const Triangle triangle(pattern_, tree_->step_of_row);
  std::vector<std::vector<MUMPS_INT>> requests(ranks);  // Repeats: row, length, columns.
  for (const std::int64_t row : own_rows) {
    requests[0].push_back(static_cast<MUMPS_INT>(basis.first_row() + row));
    requests[0].push_back(static_cast<MUMPS_INT>(starts_[row + 1] - starts_[row]));
    triangle.for_each_in_row(row, [&](std::int64_t column, std::int64_t) {
      requests[0].push_back(static_cast<MUMPS_INT>(column + 1));
    });
  }
  requests = detail::exchange(basis.comm(), std::move(requests));

  std::vector<MUMPS_INT> pointers(basis.size() + 1);
  std::vector<MUMPS_INT> indices;
  std::vector<std::int64_t> rank_starts{0};
  pointers[0] = 1;
  for (const auto& request : requests) {
    for (auto row = request.begin(); row != request.end(); row += 2 + row[1]) {
      pointers[row[0] + 1] = row[1];
      indices.insert(indices.end(), row + 2, row + 2 + row[1]);
    }
    rank_starts.push_back(std::ssize(indices));
  }
  std::partial_sum(pointers.begin(), pointers.end(), pointers.begin());
  std::vector<Scalar> entries(indices.size());

  Instance& mumps = *instance_;
  auto& id = mumps.id;
  id.nrhs = id.lrhs = id.n;
  if (rank_of(basis.comm()) == 0) {
    id.nz_rhs = static_cast<MUMPS_INT>(indices.size());
    id.irhs_ptr = pointers.data();
    id.irhs_sparse = indices.data();
    id.rhs_sparse = Instance::native(entries.data());
  }
  mumps.icntl(20) = 1;  // sparse right-hand sides
  mumps.icntl(21) = 0;
  mumps.icntl(30) = 1;  // entries of the inverse
  mumps.run_with_retries(Instance::solution);
  id.irhs_ptr = id.irhs_sparse = nullptr;
  id.rhs_sparse = nullptr;
  mumps.check("inverse");

  std::vector<std::vector<Scalar>> answers(ranks);
  for (int r = 0; r < ranks; ++r) {
    answers[r].assign(entries.begin() + rank_starts[r], entries.begin() + rank_starts[r + 1]);
  }
  answers = detail::exchange(basis.comm(), std::move(answers));
  auto next = answers[0].begin();
  for (const std::int64_t row : own_rows) {
    const std::int64_t length = starts_[row + 1] - starts_[row];
    std::copy_n(next, length, packed.begin() + starts_[row]);
    next += length;
  }
}

template <class Scalar>
Matrix Mumps<Scalar>::unpack(const Buffer<Scalar>& packed, double (*part)(Scalar)) const {
  const Triangle triangle(pattern_, tree_->step_of_row);
  Buffer<double> values(pattern_.sparsity().entries());
  const auto fill = [&](std::int64_t row) {
    std::int64_t next = starts_[row];
    triangle.for_each_in_row(
        row, [&](std::int64_t, std::int64_t position) { values[position] = part(packed[next++]); });
  };
  parallel_for(pattern_.basis().local_rows(), fill, rows_per_task);
  triangle.mirror(values);
  return make_matrix(pattern_, std::move(values), true);
}

template class Mumps<double>;
template class Mumps<std::complex<double>>;

}  // namespace samplet::detail
