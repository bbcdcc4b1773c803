#pragma once

// Functions of a matrix, on its own pattern or on a given one. All calls are collective, and throw
// NumericalError for a matrix outside the function's domain or a tolerance that cannot be met.

#include <complex>
#include <functional>
#include <optional>

#include "samplet/algebra/factorization.hpp"

namespace samplet {

/// What a call did. Members that do not apply stay 0.
struct FunctionReport {
  int nodes = 0;      ///< selected inverses
  int products = 0;   ///< formatted products
  int terms = 0;      ///< of the exponential's series
  int squarings = 0;  ///< among the products
  /// Computed bounds of the spectrum.
  double lower_bound = 0;
  double upper_bound = 0;
  /// The largest error of the quadrature or series between those bounds, measured like `tolerance`.
  double rule_error = 0;
  /// The entries of the largest Cholesky factor.
  std::int64_t factor_entries = 0;
};

struct QuadratureOptions {
  std::optional<Pattern> pattern{};
  /// With the incomplete engine no result is exact on the pattern. See `function_entry_error`.
  Engine engine = Engine::supernodal;
  /// For each eigenvalue x, the error allowed in f(x): relative for exponents between -1 and 1,
  /// absolute for the logarithm, and else relative to the largest |f| between the extreme
  /// eigenvalues. Default: 1e-8, or none if `nodes` is given.
  std::optional<double> tolerance{};
  /// The number of selected inverses. Fewer are taken where more would gain nothing.
  std::optional<int> nodes{};
};

/// Whole exponents from 0 up take any matrix, the others a symmetric positive definite one. Up to
/// the exponent 2 the result is exact on the pattern, but for `tolerance`; above, it has the error
/// of formatted products. The exponent is between -1024 and 1024.
Matrix matrix_power(const Matrix& a, double exponent, const QuadratureOptions& options = {},
                    FunctionReport* report = nullptr);

/// Of a symmetric positive definite matrix. Exact on the pattern, but for `tolerance`.
Matrix matrix_log(const Matrix& a, const QuadratureOptions& options = {},
                  FunctionReport* report = nullptr);

using HolomorphicFunction = std::function<std::complex<double>(std::complex<double>)>;

/// f(a) for a symmetric matrix, by a contour integral. Exact on the pattern, but for `tolerance`.
/// f must be real on the spectrum's interval and holomorphic around it. Several contours are tried,
/// so it should return NaN, and not throw, where it is undefined. Only rank 0 calls it. The complex
/// shifts always go to MUMPS; `engine` only bounds the spectrum.
Matrix matrix_function(const Matrix& a, const HolomorphicFunction& f,
                       const QuadratureOptions& options = {}, FunctionReport* report = nullptr);

struct SeriesOptions {
  std::optional<Pattern> pattern{};
  /// The relative error allowed for cutting off the series. The formatted products add theirs.
  /// Default: 1e-12, or none if `terms` is given.
  std::optional<double> tolerance{};
  /// Sums I + A + ... + A^(terms - 1) / (terms - 1)!, with A halved until its norm is at most 1.
  std::optional<int> terms{};
};

/// Of any matrix, by its series with scaling and squaring. All products are kept on the pattern,
/// so a larger one is more accurate.
Matrix matrix_exp(const Matrix& a, const SeriesOptions& options = {},
                  FunctionReport* report = nullptr);

struct BlockInverseOptions {
  std::optional<Pattern> pattern{};
  Engine engine = Engine::supernodal;
  /// The matrix is cut into 2^levels diagonal blocks, or as many as the tree has leaves.
  int levels = 1;
};

/// An approximate inverse of a symmetric positive definite matrix, from Schur complements and
/// formatted products. It factorises only one diagonal block at a time.
Matrix block_inverse(const Matrix& a, const BlockInverseOptions& options = {},
                     FunctionReport* report = nullptr);

}  // namespace samplet
