#pragma once

// A posterior covariance K_ZZ - K_ZX inv(A) K_XZ is a small difference of large terms. So errors
// that are negligible in each step may be all that is left. All calls are collective.

#include <optional>

#include "samplet/compression/matrix.hpp"

namespace samplet {

/// The distance of a matrix from the same expression in uncompressed kernels, with exact products
/// and inverses.
class CancellationError {
 public:
  CancellationError(double absolute, double relative) : absolute_(absolute), relative_(relative) {}

  /// This is the estimate e of error_estimates.hpp.
  double absolute() const { return absolute_; }
  /// This is in the Frobenius norm, relative to the exact matrix.
  double relative() const { return relative_; }

 private:
  double absolute_;
  double relative_;
};

/// Whether a matrix is a sum in which a product with an inverse occurs, and is made from kernels
/// alone, by sums, shifts, transposes, products and the inverses of kernel matrices. Not
/// collective.
bool may_cancel(const Matrix& a);

/// Measures that distance with exact solves, at about the cost of factorising each inverted matrix
/// again. It logs a warning above 1 %. It returns nothing unless `may_cancel` holds, and also, with
/// a warning, if the exact solves fail.
std::optional<CancellationError> cancellation_error(const Matrix& a);

}  // namespace samplet
