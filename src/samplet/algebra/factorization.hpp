#pragma once

// All calls here are collective.

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "samplet/compression/matrix.hpp"
#include "samplet/support/estimate.hpp"

namespace samplet {

namespace detail {
class AnalysisData;
class Factor;
}  // namespace detail

enum class Engine {
  mumps,       ///< inverse entries by pruned solves, O(N^2) in 2D
  supernodal,  ///< inverse entries by the Takahashi recursion, about two factorisations' work
  incomplete,  ///< the same on the pattern alone: near-linear work, and nearly exact entries
};

/// Returns the engine's name in a configuration, such as "mumps". Not collective.
std::string name_of(Engine engine);
/// Returns the engine of this name, if there is one. Not collective.
std::optional<Engine> engine_named(std::string_view name);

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
/// any other, and for one that is singular up to rounding. Copies share their data.
///
/// An exact engine does not keep the matrix's values alive. The incomplete engine does, because it
/// iterates on the matrix. Its success does not prove that the matrix is positive definite, and it
/// may break down on one that is very ill-conditioned.
class Factorization {
 public:
  /// The incomplete engine's `solve` and `logdet` have these tolerances, unless they are given one.
  static constexpr double default_residual = 1e-8;
  static constexpr double default_logdet_error = 1;

  explicit Factorization(const Matrix& a, Engine engine = Engine::mumps);
  /// Of a + shift * I.
  Factorization(const Matrix& a, const Analysis& analysis, double shift = 0);
  Factorization(const Matrix& a, const Analysis& analysis, double shift, FactorUse use);

  const Analysis& analysis() const { return analysis_; }

  /// Solves T' A T x = b, for values per point in input order.
  Vectors solve(const Vectors& values) const;
  /// Solves A x = c, for samplet coefficients.
  Vectors solve_coefficients(const Vectors& coefficients) const;

  /// The logarithm of the determinant. It is collective only with the incomplete engine.
  double logdet() const;

  /// For the incomplete engine: solves for values per point, down to this relative residual.
  IterativeSolution solve_within(const Vectors& values, double tolerance) const;
  /// For the incomplete engine: the logarithm of the determinant, with at most this error.
  Estimate logdet_within(double tolerance) const;

  /// The entries of the inverse on the analysis' pattern. Those of the incomplete engine are not
  /// exact, and `inverse_entry_error` estimates by how much.
  Matrix inverse() const&;
  /// The same in less memory: the last copy of a factorisation may give up its factor.
  Matrix inverse() &&;

  /// Not part of the stable interface.
  detail::Factor& factor() const;

 private:
  Analysis analysis_;
  std::shared_ptr<detail::Factor> factor_;
};

/// `Factorization::inverse` on a's pattern, or on any other.
Matrix selected_inverse(const Matrix& a, Engine engine = Engine::mumps);
Matrix selected_inverse(const Matrix& a, const Pattern& pattern, Engine engine = Engine::mumps);

}  // namespace samplet
