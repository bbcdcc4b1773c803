#pragma once

// A posteriori estimates of the error of a computed matrix. Each is e(M) = |M X| / |X| in the
// Frobenius norm, where X is a fixed N x 10 matrix of numbers from U[0, 1]. They are absolute, and
// being sampled they are no bounds. All calls are collective.

#include <functional>
#include <vector>

#include "samplet/algebra/factorization.hpp"
#include "samplet/compression/matrix.hpp"

namespace samplet {

/// e(A - result), where `exact` applies A to samplet coefficients.
double estimate_error(const Matrix& result, const std::function<Vectors(const Vectors&)>& exact);

/// e(a), with which an error can be compared.
double estimate_size(const Matrix& a);

/// What made a matrix, which decides the advice.
enum class Derivation { inverse, scaling, other };

/// Logs a warning with a remedy if an error is above a tenth of `size`, or a thousandth for a
/// scaling. That size is e of what the error was measured on: 1 for an inverse, that of the operand
/// for a square root, and else that of the result. Returns the error. Not collective.
double warn_if_useless(double error, double size, Derivation derivation = Derivation::other);

/// e(weights[0] terms[0] + weights[1] terms[1] + ... - result)
double sum_error(const Matrix& result, const std::vector<Matrix>& terms,
                 const std::vector<double>& weights);

/// e(a + by I - result)
double shift_error(const Matrix& result, const Matrix& a, double by);

/// e(a b - result)
double product_error(const Matrix& result, const Matrix& a, const Matrix& b);

/// e(result a - I)
double inverse_error(const Matrix& result, const Matrix& a);

/// e(f(a) - result) for a symmetric matrix. Lanczos' method applies f(a), so the estimate does not
/// depend on the quadrature that it checks. It logs a warning if that method does not converge.
double function_error(const Matrix& result, const Matrix& a,
                      const std::function<double(double)>& f);

/// e(a^exponent - result). The exponents -1 and 0.5 give the residuals e(result a - I) and
/// e(result result - a) instead.
double power_error(const Matrix& result, const Matrix& a, double exponent);

/// e(exp(a) - result), also for a matrix that is not symmetric.
double exp_error(const Matrix& result, const Matrix& a);

/// This is not e, but the relative distance of the result's entries from those of A on the same
/// pattern, in the Frobenius norm. It is estimated from 16 columns of all levels, to which `exact`
/// applies A. It logs a warning above 1 %.
double entry_error(const Matrix& result, const std::function<Vectors(const Vectors&)>& exact);

/// `entry_error` of an inverse, against solves with the factorisation.
double inverse_entry_error(const Matrix& inverse, const Factorization& factorization);

/// `entry_error` of f(a) for a symmetric matrix, against Lanczos' method.
double function_entry_error(const Matrix& result, const Matrix& a,
                            const std::function<double(double)>& f);

}  // namespace samplet
