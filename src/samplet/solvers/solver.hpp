#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "samplet/algebra/factorization.hpp"

namespace samplet {

namespace detail {
class SolverState;
}

/// Whether a matrix is made of compressed kernels by sums, multiples and shifts alone. Such a
/// matrix remembers its kernels. Not collective.
bool is_kernel_matrix(const Matrix& a);

/// The solution for the uncompressed kernels.
class ExactSolution {
 public:
  ExactSolution(IterativeSolution solution, double kernel_error)
      : solution_(std::move(solution)), kernel_error_(kernel_error) {}

  const Vectors& values() const { return solution_.values; }
  /// The largest |b - A x| / |b| over the columns.
  double residual() const { return solution_.residual; }
  int iterations() const { return solution_.iterations; }
  /// The largest estimated distance of a column from the true solution, relative to that.
  double kernel_error() const { return kernel_error_; }

 private:
  IterativeSolution solution_;
  double kernel_error_;
};

/// Solves and determinants for a symmetric positive definite matrix, by any method. For a kernel
/// matrix, it also compares them with those of the uncompressed kernels, or computes those.
///
/// The first call that needs the factor computes it. All calls but the constructors and accessors
/// are collective, and vectors are per point in input order. Copies share their data.
class Solver {
 public:
  /// Without an engine, it takes the multilevel method.
  explicit Solver(const Matrix& a, std::optional<Engine> engine = Engine::supernodal);
  /// `factorise` gives a factorisation of a by this engine, such as one that others use too.
  Solver(const Matrix& a, Engine engine, std::function<Factorization()> factorise);

  const Matrix& matrix() const;
  /// Whether the method iterates, and so takes a tolerance.
  bool iterates() const;
  /// The entries of the factor that was used last, over all ranks.
  std::int64_t factor_entries() const;
  /// Throws InputError for the multilevel method.
  Factorization factorization();

  /// These are for the compressed matrix. The defaults of an iterative method are those of
  /// `Factorization`. Any other method refuses a tolerance, and reports no residual or error.
  IterativeSolution solve(const Vectors& values, std::optional<double> tolerance = {});
  Estimate logdet(std::optional<double> tolerance = {});
  /// Applies the factor's inverse once. This is a fixed, symmetric positive definite operator.
  Vectors precondition(const Vectors& values);

  // The rest need a kernel matrix, and throw InputError for any other.

  /// Estimates the distance of a solution from that of the uncompressed kernels, relative to the
  /// latter. It logs a warning above 1 %. Where memory is too short, it warns and returns NaN.
  double solve_kernel_error(const Vectors& values, const Vectors& solution);
  /// Likewise the absolute distance of the log-determinant, with a warning above 1.
  double logdet_kernel_error();

  /// These iterate on fast sums of the uncompressed kernels, with the factor as the preconditioner.
  /// Where that breaks down or is too poor, they make a better one from the kernels.
  ExactSolution exact_solve(const Vectors& values,
                            double tolerance = Factorization::default_residual);
  Estimate exact_logdet(double tolerance = Factorization::default_logdet_error);

 private:
  std::shared_ptr<detail::SolverState> state_;
};

}  // namespace samplet
