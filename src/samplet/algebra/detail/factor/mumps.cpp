#include "samplet/algebra/detail/factor/mumps.hpp"

#include <numbers>
#include <numeric>

#include "samplet/algebra/detail/factor/inverse_batches.hpp"
#include "samplet/algebra/detail/factor/limits.hpp"
#include "samplet/algebra/detail/factor/mumps_instance.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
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

  Coordinates(const Triangle& triangle, const Sparsity& sparsity,
              const std::vector<std::int64_t>& starts)
      : rows(starts.back() + 1), columns(starts.back() + 1) {
    const auto fill = [&](std::int64_t row) {
      std::int64_t next = starts[row];
      const auto number = static_cast<MUMPS_INT>(sparsity.global_row(row) + 1);
      triangle.for_each_in_row(row, [&](std::int64_t column, auto...) {
        rows[next] = number;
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

/// MPICH before 4.0 can crash in MUMPS' distributed right-hand sides, so PETSc avoids them too.
#if defined(MPICH_NUMVERSION) && MPICH_NUMVERSION < 40000101
constexpr int default_sides = 0;
#else
constexpr int default_sides = 10;
#endif

/// Collective. Returns the sum of log2 of the diagonal of a + shift * I.
double log2_of_diagonal(const Matrix& a, double shift) {
  const Sparsity& sparsity = a.pattern().sparsity();
  double sum = 0;
  for (std::int64_t row = 0; row < sparsity.rows; ++row)
    sum += std::log2(a.data().values[sparsity.diagonal_position(row)] + shift);
  return global_sum(a.basis().comm(), sum);
}

}  // namespace

template <class Scalar>
Mumps<Scalar>::Mumps(const Pattern& pattern, std::shared_ptr<const AssemblyTree> tree)
    : pattern_(pattern), tree_(std::move(tree)) {
  const Basis& basis = pattern.basis();
  const Triangle triangle(pattern_, tree_->step_of_column);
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
  mumps.icntl(20) = default_sides;
  // The root is the largest dense matrix. A fifth is added for the uneven shares of its blocks.
  const double root = tree_->fronts.back().size();
  if (!fits_scalapack(1.2 * root * root / size_of(basis.comm()))) mumps.icntl(13) = 1;
  mumps.read_options();
  central_sides_ = mumps.icntl(20) == 0;
  if (!central_sides_ && mumps.icntl(20) != 10)
    throw InputError("-mat_mumps_icntl_20 must be 0 or 10");

  Coordinates coordinates(triangle, pattern.sparsity(), starts_);
  auto steps = counted_from_one(inverse_permutation(tree_->row_of_step));
  auto pieces = counted_from_one(tree_->piece_starts);
  auto piece_rows = counted_from_one(tree_->row_of_step);
  auto& id = mumps.id;
  id.n = static_cast<MUMPS_INT>(basis.size());
  id.nnz_loc = starts_.back();
  id.irn_loc = coordinates.rows.data();
  id.jcn_loc = coordinates.columns.data();
  id.perm_in = steps.data();
  if (mumps.icntl(15) == 1 && rank_of(basis.comm()) == 0) {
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
  require_mumps_determinant(pattern_.basis().size());
  return logdet_;
}

template <class Scalar>
void Mumps<Scalar>::factorize(const Matrix& a, Scalar shift) {
  const Progress progress("factorisation", 1);
  const Triangle triangle(pattern_, tree_->step_of_column);
  Coordinates coordinates(triangle, pattern_.sparsity(), starts_);
  Buffer<Scalar> values(starts_.back() + 1);
  const auto fill = [&](std::int64_t row) {
    Scalar* next = values.data() + starts_[row];
    const std::int64_t diagonal = pattern_.sparsity().global_row(row);
    triangle.read_row(a, std::real(shift), row, [&](std::int64_t column, auto, double value) {
      *next++ = column == diagonal ? value + (shift - std::real(shift)) : Scalar(value);
    });
  };
  parallel_for(triangle.rows(), fill, rows_per_task);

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
  logdet_ = std::log(std::hypot(mumps.rinfog(12), Instance::real ? 0 : mumps.rinfog(13)));
  if (Instance::real) {
    logdet_ += std::numbers::ln2 *
               unwrapped_exponent(mumps.infog(34), log2_of_diagonal(a, std::real(shift)));
  }
  if (singular || !std::isfinite(logdet_) || (Instance::real && mumps.infog(12) > 0)) {
    if (Instance::real) throw NotPositiveDefiniteError();
    throw NumericalError("the shifted matrix is singular");
  }
  if (retries_ > 0) {
    log_info(fmt::format("MUMPS needed more workspace: ICNTL(14) is now {}", mumps.icntl(14)));
  }
  counters().flops += static_cast<std::int64_t>((Instance::real ? 1 : 4) * mumps.id.rinfo[2]);
}

// MUMPS takes the requests and returns the entries on rank 0, so they are asked for in batches.
template <class Scalar>
Buffer<Scalar> Mumps<Scalar>::inverse_entries() {
  const InverseBatches batches(pattern_, Triangle(pattern_, tree_->step_of_column), starts_,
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
  const Triangle triangle(pattern_, tree_->step_of_column);
  std::vector<std::vector<MUMPS_INT>> requests(ranks);  // Repeats: row, length, columns.
  for (const std::int64_t row : own_rows) {
    requests[0].push_back(static_cast<MUMPS_INT>(pattern_.sparsity().global_row(row)));
    requests[0].push_back(static_cast<MUMPS_INT>(starts_[row + 1] - starts_[row]));
    triangle.for_each_in_row(row, [&](std::int64_t column, auto...) {
      requests[0].push_back(static_cast<MUMPS_INT>(column + 1));
    });
  }
  requests = detail::exchange(basis.comm(), std::move(requests));

  // Several ranks may ask for entries of one split row, so each list gets its own place.
  const auto for_each_list = [&](const auto& visit) {
    for (int r = 0; r < ranks; ++r) {
      for (auto list = requests[r].begin(); list != requests[r].end(); list += 2 + list[1])
        visit(r, list[0], std::span(list + 2, list[1]));
    }
  };
  std::vector<MUMPS_INT> pointers(rank_of(basis.comm()) == 0 ? basis.size() + 2 : 2);
  pointers[0] = 1;
  for_each_list([&](int, MUMPS_INT row, auto list) {
    pointers[row + 2] += static_cast<MUMPS_INT>(list.size());
  });
  std::partial_sum(pointers.begin(), pointers.end(), pointers.begin());
  std::vector<MUMPS_INT> indices(pointers.back() - 1);
  std::vector<MUMPS_INT> places;
  for_each_list([&](int, MUMPS_INT row, auto list) {
    std::ranges::copy(list, indices.begin() + places.emplace_back(pointers[row + 1] - 1));
    pointers[row + 1] += static_cast<MUMPS_INT>(list.size());
  });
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
  auto place = places.begin();
  for_each_list([&](int r, MUMPS_INT, auto list) {
    std::copy_n(entries.begin() + *place++, list.size(), std::back_inserter(answers[r]));
  });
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
  const Triangle triangle(pattern_, tree_->step_of_column);
  Buffer<double> values(pattern_.sparsity().entries());
  const auto fill = [&](std::int64_t row) {
    std::int64_t next = starts_[row];
    triangle.for_each_in_row(
        row, [&](auto, auto, std::int64_t position) { values[position] = part(packed[next++]); });
  };
  parallel_for(triangle.rows(), fill, rows_per_task);
  triangle.mirror(values);
  return make_matrix(pattern_, std::move(values), true);
}

template class Mumps<double>;
template class Mumps<std::complex<double>>;

}  // namespace samplet::detail
