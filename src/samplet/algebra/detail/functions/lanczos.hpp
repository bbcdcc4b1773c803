#pragma once

// What Lanczos' method tells about a matrix. All calls are collective, and all vectors are samplet
// coefficients.

#include "samplet/algebra/detail/functions/quadrature.hpp"

namespace samplet::detail {

// The bounds of these three come from a fixed random start and a margin. The share of starts for
// which they would miss an eigenvalue is below 1e-6, whatever the matrix.

/// Of a symmetric matrix.
Spectrum symmetric_spectrum(const Matrix& a);
/// With a positive lower bound that is relatively close, from solves with a's factorisation.
Spectrum definite_spectrum(const Matrix& a, const Factorization& factorization);
/// An upper bound of the largest singular value.
double norm_bound(const Matrix& a);

struct FunctionTimes {
  Vectors product;
  /// How much the last steps changed it, in the Frobenius norm.
  double uncertainty = 0;
};

/// f(a) x for a symmetric matrix, to about 1e-10 or better unless 2,000 steps are too few. It uses
/// neither a quadrature nor a factorisation, and so can check them.
FunctionTimes function_times(const Matrix& a, const std::function<double(double)>& f,
                             const Vectors& x);

}  // namespace samplet::detail
