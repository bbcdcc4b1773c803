#include "samplet/algebra/detail/functions/lanczos.hpp"

#include <cblas.h>
#include <lapack.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

using Operator = std::function<Vectors(const Vectors&)>;

Operator times(const Matrix& a) {
  return [a](const Vectors& x) { return apply_to_coefficients(a, x); };
}

struct Tridiagonal {
  std::vector<double> diagonal;
  /// Entry i links the rows i and i + 1. The last one is the residual's norm.
  std::vector<double> off_diagonal;

  /// Whether the Krylov space is invariant, which ends the recurrence.
  bool complete() const { return !off_diagonal.empty() && off_diagonal.back() == 0; }
};

/// Runs one independent three-term recurrence per column. Neither the extreme Ritz values nor
/// f(A) x suffer from the loss of orthogonality, so only two vectors are kept.
class Lanczos {
 public:
  Lanczos(MPI_Comm comm, Operator apply, Vectors start)
      : comm_(comm),
        apply_(std::move(apply)),
        previous_(start.rows(), start.columns),
        current_(std::move(start)),
        projections_(current_.columns) {
    start_norms_ = dots(current_, current_);
    for (double& norm : start_norms_) norm = std::sqrt(norm);
    divide(current_, start_norms_);
  }

  const Vectors& current() const { return current_; }
  const Tridiagonal& projection(int column) const { return projections_[column]; }
  double start_norm(int column) const { return start_norms_[column]; }

  void step() {
    Vectors next = apply_(current_);
    std::vector<double> beta(next.columns);
    for (int c = 0; c < next.columns; ++c) {
      if (!projections_[c].off_diagonal.empty()) beta[c] = projections_[c].off_diagonal.back();
    }
    subtract(next, previous_, beta);
    const std::vector<double> alpha = dots(next, current_);
    subtract(next, current_, alpha);
    std::vector<double> norms = dots(next, next);
    for (int c = 0; c < next.columns; ++c) {
      if (!std::isfinite(norms[c])) {
        throw NumericalError("the matrix or its inverse has entries that overflow");
      }
      norms[c] = std::sqrt(norms[c]);
      // A residual within some fifty rounding errors of zero means that the space is invariant.
      if (norms[c] <= 1e-14 * (std::abs(alpha[c]) + beta[c])) norms[c] = 0;
      if (projections_[c].complete()) continue;
      projections_[c].diagonal.push_back(alpha[c]);
      projections_[c].off_diagonal.push_back(norms[c]);
    }
    divide(next, norms);
    previous_ = std::exchange(current_, std::move(next));
  }

  /// a -= factors * b, column by column.
  static void subtract(Vectors& a, const Vectors& b, const std::vector<double>& factors) {
    for (std::int64_t i = 0; i < a.rows(); ++i) {
      for (int c = 0; c < a.columns; ++c) a(i, c) -= factors[c] * b(i, c);
    }
  }

 private:
  std::vector<double> dots(const Vectors& a, const Vectors& b) const {
    std::vector<double> sums(a.columns);
    for (std::int64_t i = 0; i < a.rows(); ++i) {
      for (int c = 0; c < a.columns; ++c) sums[c] += a(i, c) * b(i, c);
    }
    all_reduce(comm_, std::span(sums), MPI_SUM);
    return sums;
  }

  static void divide(Vectors& a, const std::vector<double>& norms) {
    for (std::int64_t i = 0; i < a.rows(); ++i) {
      for (int c = 0; c < a.columns; ++c) a(i, c) = norms[c] > 0 ? a(i, c) / norms[c] : 0;
    }
  }

  MPI_Comm comm_;
  Operator apply_;
  Vectors previous_;
  Vectors current_;
  std::vector<Tridiagonal> projections_;
  std::vector<double> start_norms_;
};

struct Eigenpairs {
  std::vector<double> values;   ///< ascending
  std::vector<double> vectors;  ///< one after the other
};

Eigenpairs eigenpairs(Tridiagonal t) {
  const auto size = static_cast<lapack_int>(t.diagonal.size());
  const lapack_int work_size = 1 + 4 * size + size * size;
  const lapack_int index_size = 3 + 5 * size;
  std::vector<double> vectors(size * size);
  std::vector<double> work(work_size);
  std::vector<lapack_int> indices(index_size);
  lapack_int info = 0;
  LAPACK_dstevd("V", &size, t.diagonal.data(), t.off_diagonal.data(), vectors.data(), &size,
                work.data(), &work_size, indices.data(), &index_size, &info);
  if (info != 0) throw NumericalError("the Ritz values of the matrix could not be computed");
  return {std::move(t.diagonal), std::move(vectors)};
}

/// Returns the first column of f(t).
std::vector<double> first_column(const Tridiagonal& t, const std::function<double(double)>& f) {
  const auto [values, vectors] = eigenpairs(t);
  const int size = static_cast<int>(values.size());
  std::vector<double> column(size);
  for (int j = 0; j < size; ++j) {
    cblas_daxpy(size, f(values[j]) * vectors[j * size], &vectors[j * size], 1, column.data(), 1);
  }
  return column;
}

// By Kuczynski and Wozniakowski (1992), after k steps from a random start an extreme Ritz value is
// further than `slack` times the spectrum's width from its eigenvalue with a probability of at most
// 1.648 sqrt(N) exp(-sqrt(slack) (2k - 1)). The slack of 0.1 gives a margin of an eighth, which
// costs a quadrature about 3 % more nodes. The probability is a quarter of the promised 1e-6, which
// covers both ends of two runs.
Spectrum spectrum_of(const Basis& basis, const Operator& apply) {
  constexpr double slack = 0.1;
  constexpr double probability = 2.5e-7;
  const double log_ratio = std::log(1.648 * std::sqrt(basis.size()) / probability);
  const int steps = static_cast<int>(std::ceil((log_ratio / std::sqrt(slack) + 1) / 2));

  const Random random(1, "spectrum");
  Vectors start(basis.local_rows(), 1);
  for (std::int64_t i = 0; i < start.rows(); ++i) start(i) = random.normal(basis.first_row() + i);
  Lanczos lanczos(basis.comm(), apply, std::move(start));
  for (int k = 0; k < steps && !lanczos.projection(0).complete(); ++k) lanczos.step();

  // Later decisions follow from these values, so ranks on different processors must not differ even
  // in rounding.
  std::vector<double> ritz = eigenpairs(lanczos.projection(0)).values;
  broadcast(basis.comm(), ritz);
  const Interval estimate{ritz.front(), ritz.back()};
  const double size = std::max(std::abs(estimate.lower), std::abs(estimate.upper));
  // The true width is at most 1 / (1 - 2 slack) times the estimate's. The conventional floor gives
  // a multiple of the identity an interval of positive width.
  const double margin = std::max(slack / (1 - 2 * slack) * estimate.width(), 1e-6 * size);
  return {{estimate.lower - margin, estimate.upper + margin}, estimate};
}

}  // namespace

Spectrum symmetric_spectrum(const Matrix& a) { return spectrum_of(a.basis(), times(a)); }

Spectrum definite_spectrum(const Matrix& a, const Factorization& factorization) {
  const Spectrum direct = symmetric_spectrum(a);
  // This residual moves the inverse's largest eigenvalue by far less than the bound's margin.
  constexpr double residual = 1e-3;
  const Spectrum inverse = spectrum_of(a.basis(), [&](const Vectors& x) {
    return factorization.factor().solve_within(x, residual);
  });
  // The quadrature rules need an interval of positive width, so its ends stay at least 1 % apart.
  return {{std::min(1 / inverse.bounds.upper, 0.99 * direct.bounds.upper), direct.bounds.upper},
          {std::min(1 / inverse.estimate.upper, direct.estimate.upper), direct.estimate.upper}};
}

double norm_bound(const Matrix& a) {
  const Matrix transposed = transpose(a);
  const auto normal = [&](const Vectors& x) {
    return apply_to_coefficients(transposed, apply_to_coefficients(a, x));
  };
  return std::sqrt(spectrum_of(a.basis(), normal).bounds.upper);
}

FunctionTimes function_times(const Matrix& a, const std::function<double(double)>& f,
                             const Vectors& x) {
  // This conventional limit bounds the time, and the size of the dense eigenproblem for T.
  constexpr int most_steps = 2000;
  // For ten columns, this many vectors take about as much memory as the matrix in the plane.
  constexpr int most_kept = 32;
  const MPI_Comm comm = a.basis().comm();

  // Lanczos' approximation is f(A) x = |x| V f(T) e_1. The first pass finds T, and a second one
  // recomputes V if that is too large to keep. Each test of convergence solves an eigenproblem, so
  // the number of steps grows by a third between tests.
  std::vector<Vectors> kept;
  std::vector<std::vector<double>> coefficients(x.columns);
  Lanczos first(comm, times(a), x);
  int steps = 0;
  double change = 0;
  for (bool done = false; !done;) {
    for (const int until = std::min(most_steps, steps + 6 + steps / 3); steps < until; ++steps) {
      if (steps < most_kept) kept.push_back(first.current());
      if (steps == most_kept) kept.clear();
      first.step();
    }
    change = 0;
    double size = 0;
    for (int c = 0; c < x.columns; ++c) {
      if (first.start_norm(c) == 0) continue;
      std::vector<double> column = first_column(first.projection(c), f);
      coefficients[c].resize(column.size());
      for (std::size_t k = 0; k < column.size(); ++k) {
        column[k] *= first.start_norm(c);
        change = std::hypot(change, column[k] - coefficients[c][k]);
        size = std::hypot(size, column[k]);
      }
      coefficients[c] = std::move(column);
    }
    // The change measures the error of the previous iterate, so this one is better than 1e-9.
    const bool converged = !on_any_rank(comm, !(change <= 1e-9 * size));
    if (converged) change = 0;
    done = converged || steps == most_steps;
  }

  Vectors product(x.rows(), x.columns);
  Lanczos second(comm, times(a), x);
  std::vector<double> factors(x.columns);
  for (int k = 0; k < steps; ++k) {
    if (k > 0 && kept.empty()) second.step();
    for (int c = 0; c < x.columns; ++c) {
      factors[c] = k < std::ssize(coefficients[c]) ? -coefficients[c][k] : 0;
    }
    Lanczos::subtract(product, kept.empty() ? second.current() : kept[k], factors);
  }
  return {std::move(product), change};
}

}  // namespace samplet::detail
