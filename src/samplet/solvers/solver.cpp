#include "samplet/solvers/solver.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/compression/detail/assembly.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/solvers/detail/uncompressed/determinants.hpp"
#include "samplet/solvers/detail/uncompressed/kernel_factor.hpp"
#include "samplet/solvers/detail/uncompressed/solves.hpp"
#include "samplet/solvers/detail/uncompressed/tuning.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

constexpr double largest_quiet_solve_error = 0.01;
constexpr double largest_quiet_logdet_error = 1;
constexpr const char* remedy =
    "ask for the exact result (`exact`), or give the compression a lower tolerance";

CompressionOptions refined(CompressionOptions options, const Basis& basis, int refinements) {
  options.threshold = std::min(options.threshold, 1e-4) * std::pow(0.02, refinements);
  options.eta = std::max(options.eta, 1.0) * std::pow(1.6, refinements);
  options.interpolation_degree = std::min(
      max_interpolation_degree,
      std::max(options.interpolation_degree.value_or(0), detail::default_degree(basis, basis)) +
          2 * refinements);
  return options;
}

void require_positive(double tolerance) {
  if (!(tolerance > 0) || !std::isfinite(tolerance))
    throw InputError(fmt::format("the tolerance must be positive and finite, not {}", tolerance));
}

/// A result that fits into memory must not fail for the sake of its estimate.
template <class Body>
double estimate_if_it_fits(MPI_Comm comm, const Body& body) {
  try {
    return detail::collectively(comm, body);
  } catch (const Error& error) {
    if (error.status() != Status::resources) throw;
    detail::log_warning(fmt::format(
        "the distance from the uncompressed kernels is unknown, since {}", error.what()));
    return std::numeric_limits<double>::quiet_NaN();
  }
}

}  // namespace

class detail::SolverState {
 public:
  SolverState(Matrix a, std::optional<Engine> method, std::function<Factorization()> factorise)
      : matrix(std::move(a)), engine(method), factorise_(std::move(factorise)) {}

  MPI_Comm comm() const { return matrix.basis().comm(); }

  MatrixInverse& inverse() {
    if (!inverse_) {
      inverse_ = factorise_ ? std::make_unique<MatrixInverse>(matrix, factorise_())
                            : std::make_unique<MatrixInverse>(matrix, engine);
    }
    entries = inverse_->entries();
    return *inverse_;
  }

  KernelOperator& kernels() {
    if (!is_kernel_matrix(matrix)) {
      throw InputError(
          "the uncompressed kernels are known only for kernels, their sums and their shifts, and "
          "not for a matrix that was loaded or otherwise derived");
    }
    if (!kernels_) kernels_.emplace(matrix.data().formula);
    return *kernels_;
  }

  /// Returns attempt(factor), for the first factor that is good enough for it.
  template <class Attempt>
  auto with_good_factor(const Attempt& attempt) {
    kernels();
    for (;; ++stage_) {
      try {
        return collectively(comm(), [&] {
          if (stage_ > 0 && !fallback_) fallback_ = make_fallback();
          Preconditioner& factor = stage_ > 0 ? *fallback_ : inverse();
          entries = factor.entries();
          try {
            return attempt(factor);
          } catch (const SlowConvergenceError& error) {
            // Of the numerical errors, only this kind keeps its type on the way to all ranks.
            throw NotPositiveDefiniteError(std::string(error.what()) +
                                           ": raise the tolerance, or shift the matrix by more");
          }
        });
      } catch (const NotPositiveDefiniteError& error) {
        fallback_.reset();
        if (can_improve(error.what())) continue;
        stage_ = 0;
        throw;
      }
    }
  }

  Matrix matrix;
  std::optional<Engine> engine;
  std::int64_t entries = 0;

 private:
  /// No factor mends a matrix that is singular, or shifted down.
  bool can_improve(std::string_view failure) const {
    return stage_ < multilevel_stages + compression_stages && matrix.data().formula->shift >= 0 &&
           failure.find("singular") == std::string_view::npos;
  }

  std::unique_ptr<Preconditioner> make_fallback() const {
    const Formula& formula = *matrix.data().formula;
    if (stage_ <= multilevel_stages) {
      log_info(stage_ == 1 ? "the compressed matrix is too poor a preconditioner, so a multilevel "
                             "factor of the kernels takes its place"
                           : "the multilevel factor is widened");
      return kernel_factor(formula, stage_ - 1);
    }
    const auto options = refined(formula.options, matrix.basis(), stage_ - multilevel_stages);
    log_info(fmt::format("the kernels are compressed again, with the threshold {:.1e}",
                         options.threshold));
    return std::make_unique<MatrixInverse>(
        shift(compress(matrix.basis(), *formula.kernel, options), formula.shift), engine);
  }

  std::function<Factorization()> factorise_;
  std::unique_ptr<MatrixInverse> inverse_;
  std::optional<KernelOperator> kernels_;
  std::unique_ptr<Preconditioner> fallback_;
  int stage_ = 0;
};

using namespace detail;

bool is_kernel_matrix(const Matrix& a) { return is_kernel(a.data().formula); }

Solver::Solver(const Matrix& a, std::optional<Engine> engine)
    : state_(std::make_shared<SolverState>(a, engine, nullptr)) {}

Solver::Solver(const Matrix& a, Engine engine, std::function<Factorization()> factorise)
    : state_(std::make_shared<SolverState>(a, engine, std::move(factorise))) {}

const Matrix& Solver::matrix() const { return state_->matrix; }
bool Solver::iterates() const { return !state_->engine || state_->engine == Engine::incomplete; }
std::int64_t Solver::factor_entries() const { return state_->entries; }

Factorization Solver::factorization() {
  if (!state_->engine) throw InputError("the multilevel method has no factorisation");
  return *state_->inverse().factorization();
}

IterativeSolution Solver::solve(const Vectors& values, std::optional<double> tolerance) {
  return state_->inverse().solve(values, tolerance);
}

Estimate Solver::logdet(std::optional<double> tolerance) {
  return state_->inverse().logdet_within(tolerance);
}

Vectors Solver::precondition(const Vectors& values) {
  return collectively(state_->comm(), [&] { return state_->inverse().apply(values); });
}

double Solver::solve_kernel_error(const Vectors& values, const Vectors& solution) {
  state_->inverse();
  const double error = estimate_if_it_fits(state_->comm(), [&] {
    KernelOperator& kernels = state_->kernels();
    return solution_distance(kernels, state_->inverse(), values, solution);
  });
  if (error > largest_quiet_solve_error) {
    log_warning(
        fmt::format("the solution is about {:.0f} % off that of the uncompressed kernels: {}",
                    100 * error, remedy));
  }
  return error;
}

double Solver::logdet_kernel_error() {
  state_->inverse();
  const double error = estimate_if_it_fits(state_->comm(), [&] {
    KernelOperator& kernels = state_->kernels();
    const MatrixInverse& inverse = state_->inverse();
    inverse.require_memory_for_solves();
    try {
      return determinant_distance(kernels, inverse);
    } catch (const NotPositiveDefiniteError&) {
      throw NotPositiveDefiniteError(
          "the compressed matrix is positive definite, but the uncompressed one is not, or is "
          "singular to working precision: shift it by more");
    }
  });
  if (error > largest_quiet_logdet_error) {
    log_warning(
        fmt::format("the log-determinant is about {:.3g} off that of the uncompressed kernels: {}",
                    error, remedy));
  }
  return error;
}

ExactSolution Solver::exact_solve(const Vectors& values, double tolerance) {
  return collectively(state_->comm(), [&] {
    require_positive(tolerance);
    return state_->with_good_factor([&](const Preconditioner& inverse) {
      return solve_uncompressed(state_->kernels(), inverse, values, tolerance);
    });
  });
}

Estimate Solver::exact_logdet(double tolerance) {
  return collectively(state_->comm(), [&] {
    require_positive(tolerance);
    return state_->with_good_factor([&](Preconditioner& factor) {
      auto* const of_matrix = dynamic_cast<MatrixInverse*>(&factor);
      if (of_matrix == nullptr) return whitened_determinant(state_->kernels(), factor, tolerance);
      MatrixInverse& inverse = *of_matrix;
      // The two estimates take independent probes, so their errors add in squares.
      const double share = inverse.is_exact() ? tolerance : tolerance / std::numbers::sqrt2;
      const Estimate gap = determinant_gap(state_->kernels(), inverse, share);
      const Estimate compressed = inverse.logdet_within(
          inverse.is_exact()
              ? std::nullopt
              : std::optional(std::sqrt(tolerance * tolerance - gap.error * gap.error)));
      return Estimate{compressed.value + gap.value, std::hypot(compressed.error, gap.error)};
    });
  });
}

}  // namespace samplet
