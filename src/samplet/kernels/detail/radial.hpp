#pragma once

#include <array>
#include <vector>

#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// A function of s = r^2 as polynomials on pieces that shrink towards 0, found from the bits of s.
struct RadialTable {
  static constexpr int lowest_exponent = -160;
  static constexpr int highest_exponent = 20;
  static constexpr int piece_bits = 3;  ///< 8 pieces per octave
  static constexpr int terms = 8;
  /// Per piece, in the variable that runs from -1 to 1. Piece 0 is all that lies below the table.
  std::vector<double> coefficients;
};

RadialTable tabulate_matern(double smoothness);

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
  RadialTable table;
  /// The map: turn by the angle, then multiply each axis by its factor.
  std::array<double, 4> axis_factors{};
  double cosine = 1;
  double sine = 0;
};

/// Kernel::evaluate in SIMD, chosen at run time.
void evaluate_radial(const RadialKernel& kernel, const PointBlock& x, const PointBlock& y,
                     double* out);

}  // namespace samplet::detail
