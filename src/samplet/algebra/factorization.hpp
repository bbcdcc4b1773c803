#pragma once

// All calls here are collective.

#include <memory>

#include "samplet/compression/matrix.hpp"

namespace samplet {

namespace detail {
class AnalysisData;
class Factor;
}  // namespace detail

enum class Engine {
  mumps,       ///< inverse entries by pruned solves, O(N^2) in 2D
  supernodal,  ///< inverse entries by the Takahashi recursion, about two factorisations' work
};

/// The ordering and symbolic factorisation of a pattern. It serves every matrix whose pattern lies
/// within that one. Copies share their data.
class Analysis {
 public:
  explicit Analysis(const Pattern& pattern, Engine engine = Engine::mumps);

  const Pattern& pattern() const;
  Engine engine() const;
  /// Forecasts for one factorisation, over all ranks. Not collective.
  double flops() const;
  std::int64_t factor_entries() const;

  /// Not part of the stable interface.
  detail::AnalysisData& data() const { return *data_; }

 private:
  std::shared_ptr<detail::AnalysisData> data_;
};

/// Says what a factorisation is made for. This changes only its time and its memory.
enum class FactorUse {
  any,
  /// Only `logdet` and one last `inverse`. Where memory is short, the supernodal engine then keeps
  /// only a part of the factor, and computes the rest again when it is needed.
  no_solves,
};

/// The Cholesky factorisation of a symmetric positive definite matrix. Throws NumericalError for
/// any other. It does not keep the matrix's values alive. Copies share their data.
class Factorization {
 public:
  explicit Factorization(const Matrix& a, Engine engine = Engine::mumps);
  /// Of a + shift * I.
  Factorization(const Matrix& a, const Analysis& analysis, double shift = 0);
  Factorization(const Matrix& a, const Analysis& analysis, double shift, FactorUse use);

  const Analysis& analysis() const { return analysis_; }

  /// Solves T' A T x = b, for values per point in input order.
  Vectors solve(const Vectors& values) const;
  /// Solves A x = c, for samplet coefficients.
  Vectors solve_coefficients(const Vectors& coefficients) const;

  /// The logarithm of the determinant. Not collective.
  double logdet() const;

  /// The exact entries of the inverse on the analysis' pattern.
  Matrix inverse() const&;
  /// The same in less memory: the last copy of a factorisation may give up its factor.
  Matrix inverse() &&;

  /// Not part of the stable interface.
  detail::Factor& factor() const;

 private:
  Analysis analysis_;
  std::shared_ptr<detail::Factor> factor_;
};

/// The exact entries of the inverse on a's pattern, or on any other.
Matrix selected_inverse(const Matrix& a, Engine engine = Engine::mumps);
Matrix selected_inverse(const Matrix& a, const Pattern& pattern, Engine engine = Engine::mumps);

}  // namespace samplet
