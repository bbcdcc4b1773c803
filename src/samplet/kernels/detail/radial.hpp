#pragma once

#include <memory>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/kernels/detail/radial_table.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet::detail {

/// A kernel that is a function of s, the squared distance after a linear map.
struct RadialKernel {
  enum class Profile {
    exponential,             ///< variance exp(-sqrt s)
    polynomial_exponential,  ///< variance (1 + z + c2 z^2 + c3 z^3) exp(-z), with z = sqrt s
    gaussian,                ///< variance exp(-s)
    table,                   ///< variance table(s)
    squared_distance,        ///< s
  };

  Profile profile = Profile::exponential;
  double variance = 1;
  double c2 = 0;
  double c3 = 0;
  std::shared_ptr<const RadialTable> table{};
};

/// Implements Kernel::evaluate with the SIMD instructions that are found at run time. The map must
/// be upper triangular.
void evaluate_radial(const RadialKernel& kernel, const LinearMap& map, const PointBlock& x,
                     const PointBlock& y, double* out);

}  // namespace samplet::detail
