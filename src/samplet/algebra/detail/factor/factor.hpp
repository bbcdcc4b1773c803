#pragma once

// These are the interfaces that an engine implements, behind Analysis and Factorization.

#include <memory>

#include "samplet/algebra/factorization.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

class IterativeSolver;
struct Formula;

/// A factorisation A = C C'. For an incomplete one that holds only roughly. All calls but `logdet`
/// are collective.
class Factor {
 public:
  virtual ~Factor() = default;

  /// Returns the solver that makes up for an incomplete factor, or null for an exact one.
  virtual IterativeSolver* iterative() { return nullptr; }

  /// Whether a solve would first have to compute a part of the factor again.
  virtual bool has_dropped_parts() const { return false; }

  virtual double logdet() const = 0;
  virtual Vectors solve(const Vectors& coefficients) = 0;
  /// The same, where an iteration may stop at this relative residual.
  virtual Vectors solve_within(const Vectors& coefficients, double /*residual*/) {
    return solve(coefficients);
  }
  /// Returns the inverse's entries on the analysed pattern. With `consume`, it may overwrite the
  /// factor.
  virtual Matrix inverse(bool consume) = 0;

  /// The half solves inv(C) c and inv(C') g, with C = P' L P for the ordering P and the Cholesky
  /// factor L. Both take and give vectors distributed like coefficients, and are the same on any
  /// number of ranks. So c' inv(A) c = |solve_lower(c)|^2, and for white noise g, solve_upper(g)
  /// has the covariance inv(A). `solve_lower` skips the subtrees where all columns of c are zero.
  /// Only the supernodal engine has them: the others throw InputError.
  virtual Vectors solve_lower(const Vectors& coefficients) = 0;
  virtual Vectors solve_upper(const Vectors& whitened) = 0;

  /// This says what the inverse stands for, and may be null.
  std::shared_ptr<const Formula> inverse_formula;
};

/// A supernodal factor without solves drops subtrees if it would take over an eighth of the memory
/// that is available. Its work space and the matrices beside it take as much again.
inline bool is_short_of_memory(double factor_bytes, double available_bytes) {
  return factor_bytes > available_bytes / 8;
}

struct FactorForecast {
  double flops = 0;          ///< of one factorisation, over all ranks
  std::int64_t entries = 0;  ///< of the factor, over all ranks
  /// The most memory that any rank needs to factorise, not counting the matrix itself.
  std::int64_t bytes_per_rank = 0;
};

class AnalysisData : public std::enable_shared_from_this<AnalysisData> {
 public:
  virtual ~AnalysisData() = default;

  virtual const Pattern& pattern() const = 0;
  virtual Engine engine() const = 0;
  virtual FactorForecast forecast() const = 0;
  /// Collective. Factorises a + shift * I.
  virtual std::shared_ptr<Factor> factorize(const Matrix& a, double shift) = 0;
  /// The same, where the engine may save memory at the cost of the first solve.
  virtual std::shared_ptr<Factor> factorize_without_solves(const Matrix& a, double shift) {
    return factorize(a, shift);
  }
};

/// Collective. Each orders the pattern and computes its symbolic factorisation.
std::shared_ptr<AnalysisData> analyse_for_mumps(const Pattern& pattern);
std::shared_ptr<AnalysisData> analyse_for_supernodal(const Pattern& pattern);
std::shared_ptr<AnalysisData> analyse_for_incomplete(const Pattern& pattern);

}  // namespace samplet::detail
