#pragma once

#include <memory>
#include <vector>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// A piecewise polynomial in s = r^2. The pieces shrink geometrically towards 0, where the Matern
/// function is not smooth, so a piece's index can be read from the leading bits of s.
struct RadialTable {
  /// The table covers r from 2^-80 to 2^10 length scales, and is 1 below and 0 above that range.
  /// The lower end is so small because a rough kernel tends to 1 only like 1 - r^(2 nu).
  static constexpr int lowest_exponent = -160;
  static constexpr int highest_exponent = 20;
  static constexpr int piece_bits = 3;  ///< 8 pieces per octave
  static constexpr int terms = 8;
  /// The coefficients of each piece, in a variable that runs from -1 to 1. Piece 0 stands for all s
  /// below the table.
  std::vector<double> coefficients;
};

/// A table takes milliseconds to make, so the last few are kept.
std::shared_ptr<const RadialTable> matern_table(double smoothness);

/// A kernel that is a function of s, the squared distance after a linear map.
struct RadialKernel {
  enum class Profile {
    exponential,             ///< variance exp(-sqrt s)
    polynomial_exponential,  ///< variance (1 + z + c2 z^2 + c3 z^3) exp(-z), with z = sqrt s
    gaussian,                ///< variance exp(-s)
    table,                   ///< variance table(s)
  };

  Profile profile = Profile::exponential;
  double variance = 1;
  double c2 = 0;
  double c3 = 0;
  std::shared_ptr<const RadialTable> table;
};

/// Implements Kernel::evaluate with the SIMD instructions that are found at run time. The map must
/// be upper triangular.
void evaluate_radial(const RadialKernel& kernel, const LinearMap& map, const PointBlock& x,
                     const PointBlock& y, double* out);

}  // namespace samplet::detail
