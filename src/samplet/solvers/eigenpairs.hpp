#pragma once

#include <vector>

#include "samplet/compression/matrix.hpp"

namespace samplet {

class Eigenpairs {
 public:
  Eigenpairs(std::vector<double> values, Vectors vectors, double residual)
      : values_(std::move(values)), vectors_(std::move(vectors)), residual_(residual) {}

  /// These fall, and every rank has them all.
  const std::vector<double>& values() const { return values_; }
  /// These are orthonormal, with a column for each value and a row per point in input order.
  const Vectors& vectors() const { return vectors_; }
  /// The largest |A v - value v|, relative to the largest |value|.
  double residual() const { return residual_; }

 private:
  std::vector<double> values_;
  Vectors vectors_;
  double residual_;
};

/// Whether this build has SLEPc, which `eigenpairs` needs.
bool has_eigenpairs();

/// Collective. The largest eigenvalues of a symmetric matrix, by SLEPc's Krylov-Schur method.
/// Throws InputError without SLEPc or for a wrong count, and NumericalError for an unsymmetric
/// matrix.
Eigenpairs eigenpairs(const Matrix& a, int count);

}  // namespace samplet
