#pragma once

// What the iterative methods need to know of a symmetric positive definite matrix A.

#include <functional>

#include "samplet/basis/basis.hpp"

namespace samplet::detail {

/// Collective. Returns A x for each column of x.
using LinearOperator = std::function<Vectors(const Vectors& x)>;

/// An iteration holds about this much for each value of its right-hand side: five vectors, and the
/// tables of the operator or the preconditioner.
inline constexpr double bytes_per_solved_value = 11 * sizeof(double);

/// An approximate inverse U'U of A, with a square matrix U. So U whitens data of the covariance A.
/// The calls that take vectors are collective.
class Preconditioner {
 public:
  virtual ~Preconditioner() = default;

  /// Whitened vectors are distributed like this basis' coefficients.
  virtual const Basis& basis() const = 0;
  MPI_Comm comm() const { return basis().comm(); }

  /// Returns U x.
  virtual Vectors whiten(const Vectors& x) const = 0;
  /// Returns U' z.
  virtual Vectors whiten_transposed(const Vectors& z) const = 0;
  /// Returns U'U x.
  virtual Vectors apply(const Vectors& x) const { return whiten_transposed(whiten(x)); }

  /// The logarithm of the determinant of inv(U'U), which approximates that of A.
  virtual double logdet() const = 0;
  /// Whether U A U' has a diagonal of ones by construction, so that its trace needs no sampling.
  virtual bool has_unit_diagonal() const { return false; }
  /// The entries of the factor, over all ranks.
  virtual std::int64_t entries() const = 0;
};

}  // namespace samplet::detail
