#pragma once

// Lanczos' method gives bounds of a spectrum, and f(A) times vectors. All calls are collective, and
// all vectors are samplet coefficients.

#include "samplet/algebra/detail/functions/quadrature.hpp"

namespace samplet::detail {

// The next three functions take their bounds from a fixed random start vector and a margin. For any
// matrix, fewer than one start in a million would miss an eigenvalue.

/// Bounds the spectrum of a symmetric matrix.
Spectrum symmetric_spectrum(const Matrix& a);
/// Bounds the spectrum of a positive definite matrix. The lower bound comes from solves with its
/// factorisation, so it is positive and has a small relative error.
Spectrum definite_spectrum(const Matrix& a, const Factorization& factorization);
/// Returns an upper bound of the largest singular value.
double norm_bound(const Matrix& a);

struct FunctionTimes {
  Vectors product;
  /// How much the last steps changed the product, in the Frobenius norm.
  double uncertainty = 0;
};

/// Returns f(a) x for a symmetric matrix, to about 1e-10 or better unless 2,000 steps are too few.
/// It uses neither a quadrature nor a factorisation, and so can check them.
FunctionTimes function_times(const Matrix& a, const std::function<double(double)>& f,
                             const Vectors& x);

}  // namespace samplet::detail
