#include "samplet/regression/detail/kriging/covariance_system.hpp"

#include <malloc.h>

#include <algorithm>
#include <bit>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/blocks/point_diagonal.hpp"
#include "samplet/algebra/detail/iterative/scaled_preconditioner.hpp"
#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/solvers/detail/multilevel/multilevel_factor.hpp"
#include "samplet/solvers/detail/sparse_cholesky.hpp"
#include "samplet/support/detail/stopwatch.hpp"

namespace samplet::detail {
namespace {

Basis timed_basis(const Problem& problem, double& seconds) {
  const Stopwatch watch;
  Basis basis(problem.data.comm, problem.data.points,
              {multilevel_moments(problem.data.points.columns)});
  seconds = watch.seconds();
  return basis;
}

Matrix compressed_covariance(const Problem& problem, const FactorSettings& settings) {
  MPI_Comm comm = problem.data.comm;
  const auto count = static_cast<double>(problem.data.count);
  // Points on a surface have as few as a quarter of the forecast entries, and must not be refused.
  const double least_entries =
      settings.method == Method::dense
          ? count * count
          : forecast_nonzeros(problem.data.count, problem.data.points.columns,
                              {settings.vanishing_moments}, settings.compression()) /
                4;
  require_memory_for_step(comm, bytes_per_assembled_entry * least_entries / size_of(comm),
                          "the covariance matrix");
  const Basis basis(comm, problem.data.points, {settings.vanishing_moments});
  Matrix matrix = compress(basis, problem.kernel, settings.compression());
  if (problem.data.noise.columns > 0) {
    return add(matrix, diagonal_in_samplets(basis, problem.capped_noise()));
  }
  return problem.noise > 0 ? shift(matrix, problem.noise) : matrix;
}

}  // namespace

CovarianceSystem::CovarianceSystem(const Problem& problem, const Crossovers& crossovers)
    : problem_(&problem),
      slices_(1 + static_cast<int>(problem.data.count / size_of(comm()) / crossovers.lean_points)),
      basis_(timed_basis(problem, basis_seconds_)),
      functions_(basis_, samplet_weights(problem, basis_.samplets().tree())),
      unexplained_(detail::unexplained_variance(problem, basis_.samplets().tree())) {}

void CovarianceSystem::prepare(const Settings& settings) {
  probes_.reset();
  if (settings.sums != settings_.sums) {
    sums_.reset();
    blocks_.reset();
  }
  if (settings.factor != settings_.factor) {
    scaled_.reset();
    factor_.reset();
    smallest_eigenvalue_ = 1;
    iterations_ = 0;
  }
  settings_ = settings;
  if (!sums_) sums_ = std::make_unique<CovarianceSums>(*problem_, basis_, settings.sums);
  if (factor_) return;
  if (settings.factor.method == Method::multilevel) {
    factor_ = std::make_unique<MultilevelFactor>(blocks(), settings.factor.neighbours, true);
    entries_ = factor_->entries();
    release_blocks();
  } else {
    const Matrix matrix = compressed_covariance(*problem_, settings.factor);
    entries_ = matrix.nonzeros();
    factor_ = std::make_unique<SparseCholesky>(matrix);
  }
  if (std::isfinite(problem_->noise_cap))
    scaled_ = std::make_unique<ScaledPreconditioner>(*factor_, problem_->damping());
}

void CovarianceSystem::renew_noise(bool keeps_factor) {
  probes_.reset();
  blocks_.reset();
  smallest_eigenvalue_ = keeps_factor ? std::min(smallest_eigenvalue_, 0.5) : 1;
  if (keeps_factor) return;
  scaled_.reset();
  factor_.reset();
  functions_ = WeightedBasis(basis_, samplet_weights(*problem_, basis_.samplets().tree()));
  unexplained_ = detail::unexplained_variance(*problem_, basis_.samplets().tree());
}

KernelBlocks& CovarianceSystem::blocks() const {
  if (!blocks_) {
    blocks_ = std::make_unique<KernelBlocks>(
        sums_->cluster_bases(functions_, saves_memory()), problem_->kernel,
        basis_.samplets().tree().to_tree_order(problem_->capped_noise()));
  }
  return *blocks_;
}

void CovarianceSystem::release_blocks() const {
  if (!saves_memory()) return;
  blocks_.reset();
  malloc_trim(0);  // They are many small pieces, which large vectors could not reuse.
}

Probes& CovarianceSystem::probes(int least_stage) const {
  if (probes_ && probes_->stage() >= least_stage) return *probes_;
  probes_.reset();
  // Sums need so many digits only where tiny standard deviations or tolerances do.
  const bool is_precise = settings_.sums.accuracy < 1e-11;
  probes_ = std::make_unique<Probes>(
      functions_, [this](const Vectors& x) { return apply(x, problem_->noise_cap); }, *factor_,
      ProbeOptions{least_stage, affordable_columns(32), smallest_eigenvalue_, is_precise,
                   saves_memory()});
  return *probes_;
}

Forms CovarianceSystem::forms_by_covers(FormRequest request) const {
  Probes& made = probes();
  return detail::forms_by_covers(blocks(), made, smallest_eigenvalue_, slices_, std::move(request));
}

Vectors CovarianceSystem::apply(const Vectors& x, double noise_cap) const {
  Vectors ax = sums_->apply(x);
  const std::int64_t rows = x.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    const double noise = std::min(problem_->noise_at(i), noise_cap);
    for (int c = 0; c < x.columns; ++c) ax(i, c) += noise * x(i, c);
  }
  return ax;
}

LinearOperator CovarianceSystem::as_operator() const {
  return [this](const Vectors& x) { return apply(x, HUGE_VAL); };
}

Solved CovarianceSystem::solve(const Vectors& b, const StoppingTest& allowed,
                               const Vectors* start) const {
  Solved solved =
      conjugate_gradients(as_operator(), preconditioner(), b, allowed, smallest_eigenvalue_, start);
  smallest_eigenvalue_ = solved.smallest_eigenvalue;
  iterations_ = std::max(iterations_, solved.iterations);
  return solved;
}

std::vector<double> CovarianceSystem::residual_norms(const Vectors& residual) const {
  const Vectors white = preconditioner().whiten(residual);
  std::vector<double> norms = column_dots(comm(), white, white);
  for (double& norm : norms) norm = std::sqrt(norm / smallest_eigenvalue_);
  return norms;
}

int CovarianceSystem::columns_per_solve() const {
  return affordable_columns(basis_.size() > 20000 ? 16 : 64);
}

int CovarianceSystem::affordable_columns(int wanted) const {
  const auto most =
      static_cast<std::uint64_t>(most_solved_values * size_of(comm()) / basis_.size());
  return static_cast<int>(std::min<std::uint64_t>(
      wanted, std::max<std::uint64_t>(lane_multiple, std::bit_floor(most))));
}

double CovarianceSystem::flops_per_iteration() const {
  return 4 * static_cast<double>(factor_ ? factor_->entries() : 0) +
         (sums_ ? 3 * sums_->entries() : 0);
}

double CovarianceSystem::flops_per_solve() const {
  if (settings_.dense()) return 2 * static_cast<double>(factor_->entries());
  // A variance takes half the steps of the weights.
  return (2 + iterations_ / 2.0) * flops_per_iteration();
}

Estimate CovarianceSystem::logdet(DeterminantOptions options) const {
  // A Gauss rule is exact for twice the degree that the same steps of a solve reach.
  options.least_steps = std::max(options.least_steps, iterations_ / 4);
  options.probes_at_once = affordable_columns(options.probes_at_once);
  return log_determinant(as_operator(), preconditioner(), options);
}

std::vector<double> CovarianceSystem::sampled_row_error(const Vectors& x, const Vectors& ax) const {
  const Data& data = problem_->data;
  const RowSample rows = random_rows(data.count, checked_system_rows, "rows");
  const Vectors exact =
      direct_sums(comm(), problem_->kernel, data.points, x, shared_rows(comm(), data.points, rows));
  const Vectors found = shared_rows(comm(), ax, rows);
  const Vectors own = shared_rows(comm(), x, rows);
  const Vectors noise = shared_rows(comm(), problem_->noise_per_point(), rows);
  std::vector<double> largest(x.columns);
  for (std::int64_t i = 0; i < exact.rows(); ++i) {
    const double weight = std::sqrt(std::min(1.0, problem_->noise_cap / noise(i)));
    for (int c = 0; c < x.columns; ++c) {
      raise_to(largest[c], weight * std::abs(exact(i, c) + noise(i) * own(i, c) - found(i, c)));
    }
  }
  return largest;
}

}  // namespace samplet::detail
