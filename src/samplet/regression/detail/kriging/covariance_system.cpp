#include "samplet/regression/detail/kriging/covariance_system.hpp"

#include <algorithm>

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

CovarianceSystem::CovarianceSystem(const Problem& problem)
    : problem_(&problem),
      basis_(timed_basis(problem, basis_seconds_)),
      unexplained_(detail::unexplained_variance(problem, basis_.samplets().tree())) {}

void CovarianceSystem::prepare(const Settings& settings) {
  if (settings.sums != settings_.sums) {
    sums_.reset();
    blocks_.reset();
  }
  if (settings.factor != settings_.factor) {
    scaled_.reset();
    factor_.reset();
  }
  settings_ = settings;
  probes_.reset();
  smallest_eigenvalue_ = 1;
  iterations_ = 0;
  if (!sums_) sums_ = std::make_unique<CovarianceSums>(*problem_, basis_, settings.sums);
  if (factor_) return;
  if (settings.factor.method == Method::multilevel) {
    factor_ = std::make_unique<MultilevelFactor>(blocks(), settings.factor.neighbours);
    entries_ = factor_->entries();
  } else {
    const Matrix matrix = compressed_covariance(*problem_, settings.factor);
    entries_ = matrix.nonzeros();
    factor_ = std::make_unique<SparseCholesky>(matrix);
  }
  if (std::isfinite(problem_->noise_cap))
    scaled_ = std::make_unique<ScaledPreconditioner>(*factor_, problem_->damping());
}

KernelBlocks& CovarianceSystem::blocks() const {
  if (!blocks_) {
    blocks_ = std::make_unique<KernelBlocks>(
        sums_->cluster_bases(), problem_->kernel,
        basis_.samplets().tree().to_tree_order(problem_->capped_noise()));
  }
  return *blocks_;
}

Probes& CovarianceSystem::probes() const {
  const auto capped = [this](const Vectors& x) { return apply(x, problem_->noise_cap); };
  if (!probes_) probes_ = std::make_unique<Probes>(basis_, capped, *factor_);
  return *probes_;
}

const Vectors& CovarianceSystem::probe_weights() const { return probes().weights; }

Forms CovarianceSystem::forms_by_covers(FormRequest request) const {
  KernelBlocks& source = blocks();
  return detail::forms_by_covers(source, probes(), smallest_eigenvalue_, std::move(request));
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

Solved CovarianceSystem::solve(const Vectors& b, const StoppingTest& allowed) const {
  Solved solved =
      conjugate_gradients(as_operator(), preconditioner(), b, allowed, smallest_eigenvalue_);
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

int CovarianceSystem::columns_per_solve() const { return basis_.size() > 20000 ? 16 : 64; }

double CovarianceSystem::flops_per_solve() const {
  const auto entries = static_cast<double>(factor_->entries());
  if (settings_.dense()) return 2 * entries;
  // A variance takes half the steps of the weights. A sum takes as long as 5,000 flops per point.
  return (2 + iterations_ / 2.0) * (4 * entries + 5000 * static_cast<double>(basis_.size()));
}

Estimate CovarianceSystem::logdet(double wanted_error, int most_probes) const {
  // A Gauss rule is exact for twice the degree that the same steps of a solve reach.
  return log_determinant(as_operator(), preconditioner(),
                         {wanted_error, most_probes, std::max(3, iterations_ / 4)});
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
