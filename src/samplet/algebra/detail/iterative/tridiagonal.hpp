#pragma once

#include <vector>

namespace samplet::detail {

/// The symmetric tridiagonal matrix of a Lanczos process.
struct Tridiagonal {
  std::vector<double> diagonal;
  /// Entry i couples the rows i and i + 1. One more at the end is ignored.
  std::vector<double> off_diagonal;
};

/// The Gauss rule of the start vector's spectral measure. The nodes ascend, and are the Ritz
/// values.
struct GaussRule {
  std::vector<double> nodes;
  std::vector<double> weights;  ///< They add up to 1.
};

GaussRule gauss_rule(Tridiagonal matrix);
double smallest_eigenvalue(Tridiagonal matrix);

}  // namespace samplet::detail
