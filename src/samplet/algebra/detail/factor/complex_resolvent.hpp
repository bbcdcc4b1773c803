#pragma once

#include <complex>
#include <memory>

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Selected entries of inv(z I - A) for a real symmetric A and complex z, through ZMUMPS. One
/// analysis serves all z. All calls are collective.
class ComplexResolvent {
 public:
  struct Parts {
    Matrix real;
    Matrix imaginary;
  };

  explicit ComplexResolvent(const Pattern& pattern);

  /// Returns the exact entries on the pattern, which must contain a's. A need not be definite.
  /// Throws NumericalError if it is not symmetric, or if z is one of its eigenvalues.
  Parts at(const Matrix& a, std::complex<double> z);

 private:
  struct Solver;
  std::shared_ptr<Solver> solver_;
};

}  // namespace samplet::detail
