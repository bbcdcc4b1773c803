#pragma once

#include "samplet/compression/matrix.hpp"
#include "samplet/kernels/detail/anisotropy.hpp"

namespace samplet::detail {

/// An entry between far samplets has the sum of their moments as its order, in their size over
/// their distance. This degree is a heuristic that keeps the interpolation's order close to that.
inline int default_degree(const Basis& rows, const Basis& columns) {
  const int a = rows.vanishing_moments();
  const int b = columns.vanishing_moments();
  return std::max(a + b - 2, std::max(a, b) + 2);
}

/// Assembling this without a threshold gives the a priori pattern.
inline Kernel zero_kernel() {
  return Kernel([](const PointBlock& x, const PointBlock& y, double* out) {
    std::fill_n(out, x.count * y.count, 0.0);
  });
}

/// Collective. Assembles the compressed kernel matrix. `threshold` is absolute.
Matrix assemble(const Basis& basis, const RoundPart& part, double eta, int degree,
                double threshold);

}  // namespace samplet::detail
