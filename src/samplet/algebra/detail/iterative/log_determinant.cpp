#include "samplet/algebra/detail/iterative/log_determinant.hpp"

#include <cmath>

#include "samplet/algebra/detail/iterative/tridiagonal.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/small_gemm.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Four columns cost no more than one.
constexpr int first_probes = 4;
/// More at once save little time, and take memory.
constexpr int probes_at_once = 16;
/// Conjugate gradients give up long before a Gauss rule needs this many nodes.
constexpr int most_steps = 50;

/// The columns have length 1.
Vectors random_signs(const Basis& basis, int first_column, int columns) {
  const Random random(1, "determinant");
  const double size = 1 / std::sqrt(static_cast<double>(basis.size()));
  const std::int64_t first = basis.first_row();
  Vectors signs(basis.local_rows(), columns);
  for (std::int64_t i = 0; i < basis.local_rows(); ++i) {
    for (int c = 0; c < columns; ++c) {
      signs(i, c) = random.uniform(first + i, first_column + c) < 0.5 ? -size : size;
    }
  }
  return signs;
}

/// Independent Lanczos processes on U A U', one for each column.
class Lanczos {
 public:
  Lanczos(const LinearOperator& a, const Preconditioner& preconditioner, Vectors start)
      : a_(a),
        preconditioner_(preconditioner),
        previous_(start.rows(), start.columns),
        current_(std::move(start)),
        matrices_(current_.columns) {}

  const std::vector<Tridiagonal>& matrices() const { return matrices_; }

  void step() {
    MPI_Comm comm = preconditioner_.comm();
    Vectors next = preconditioner_.whiten(a_(preconditioner_.whiten_transposed(current_)));
    std::vector<double> factors = column_dots(comm, current_, next);
    std::vector<double> couplings(next.columns);
    for (int c = 0; c < next.columns; ++c) {
      Tridiagonal& matrix = matrices_[c];
      const bool first = matrix.diagonal.empty();
      couplings[c] = first ? 0 : matrix.off_diagonal.back();
      // A process that has ended goes on with rows that have no weight.
      matrix.diagonal.push_back(first || couplings[c] > 0 ? factors[c] : 1);
    }
    const std::int64_t rows = next.rows();
    for (std::int64_t i = 0; i < rows; ++i) {
      for (int c = 0; c < next.columns; ++c) {
        next(i, c) -= factors[c] * current_(i, c) + couplings[c] * previous_(i, c);
      }
    }
    factors = column_dots(comm, next, next);
    for (int c = 0; c < next.columns; ++c) {
      // The matrix is close to the identity, so anything shorter than this is rounding.
      const double length = factors[c] > 1e-24 ? std::sqrt(factors[c]) : 0;
      matrices_[c].off_diagonal.push_back(length);
      factors[c] = length > 0 ? 1 / length : 0;
    }
    for (std::int64_t i = 0; i < rows; ++i) {
      for (int c = 0; c < next.columns; ++c) next(i, c) *= factors[c];
    }
    previous_ = std::exchange(current_, std::move(next));
  }

 private:
  const LinearOperator& a_;
  const Preconditioner& preconditioner_;
  Vectors previous_;
  Vectors current_;
  std::vector<Tridiagonal> matrices_;
};

/// These are sums over the probes z of z' f(M) z and z' f(M)^2 z.
struct Traces {
  double of_f = 0;
  double of_square = 0;
};

Traces integrate(const std::vector<Tridiagonal>& matrices, const Preconditioner& preconditioner) {
  const auto size = static_cast<double>(preconditioner.basis().size());
  Traces traces;
  for (const Tridiagonal& matrix : matrices) {
    const GaussRule rule = gauss_rule(matrix);
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
      const double x = rule.nodes[i];
      if (!(x > 0)) throw NotPositiveDefiniteError();
      const double f = std::log(x) - (preconditioner.has_unit_diagonal() ? x - 1 : 0);
      traces.of_f += size * rule.weights[i] * f;
      traces.of_square += size * rule.weights[i] * f * f;
    }
  }
  return traces;
}

}  // namespace

// With M = U A U', log det A is log det inv(U'U) plus the trace of f(M) = log M. Random signs z
// estimate that by z' f(M) z, with a variance of at most twice the trace of f(M)^2. If the trace of
// M - I is known to be 0, subtracting M - I leaves an f of second order, and far less variance.
Estimate log_determinant(const LinearOperator& a, const Preconditioner& preconditioner,
                         const DeterminantOptions& options) {
  const Basis& basis = preconditioner.basis();
  int probes = 0;
  Traces total;
  double truncation = 0;
  for (int count = first_probes; count > 0;) {
    require_memory_for_step(basis.comm(), bytes_per_solved_value * count * basis.local_rows(),
                            "the log-determinant");
    Lanczos lanczos(a, preconditioner, random_signs(basis, probes, count));
    Traces traces;
    for (int step = 1;; ++step) {
      lanczos.step();
      const double before =
          std::exchange(traces, integrate(lanczos.matrices(), preconditioner)).of_f;
      // The rules converge geometrically, so the last change stands for what is left.
      const double change = std::abs(traces.of_f - before);
      const bool converged = change <= 0.15 * options.wanted_error * count;
      if (step < most_steps && (step < options.least_steps || !converged)) continue;
      truncation += change;
      break;
    }
    total = {total.of_f + traces.of_f, total.of_square + traces.of_square};
    probes += count;
    const double left = options.wanted_error - truncation / probes;
    const double needed = 18 * total.of_square / probes / (left * left);
    const bool reachable = left > 0 && needed <= options.most_probes;
    count = reachable
                ? std::min(probes_at_once, padded(static_cast<int>(std::ceil(needed)) - probes))
                : 0;
  }
  return {preconditioner.logdet() + total.of_f / probes,
          (3 * std::sqrt(2 * total.of_square) + truncation) / probes};
}

}  // namespace samplet::detail
