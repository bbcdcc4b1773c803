#include "samplet/regression/detail/fit/shape.hpp"

#include <lapack.h>

#include <array>
#include <cmath>
#include <numbers>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

using std::numbers::sqrt3;

std::vector<double> shape_of(const KernelAxes& kernel, int axes) {
  const PrincipalAxes principal(kernel, axes + (kernel.has_time() ? 1 : 0));
  const auto entry = [&](int i, int j) {
    double sum = 0;
    for (int k = 0; k < axes; ++k) {
      sum +=
          std::log(principal.lengths[k]) * principal.directions[k][i] * principal.directions[k][j];
    }
    return sum;
  };
  const double plane = (entry(0, 0) + entry(1, 1)) / 2;
  if (axes == 2) return {plane, entry(0, 0) - plane, entry(0, 1)};
  return {(2 * plane + entry(2, 2)) / 3, entry(0, 0) - plane, entry(0, 1),
          (entry(2, 2) - plane) / sqrt3, entry(0, 2),         entry(1, 2)};
}

void set_shape(KernelAxes& kernel, std::span<const double> shape) {
  if (shape.size() == 3) {
    const double stretch = std::hypot(shape[1], shape[2]);
    kernel.length_scale = {std::exp(shape[0] + stretch), std::exp(shape[0] - stretch)};
    kernel.angle = std::atan2(shape[2], shape[1]) * 90 / std::numbers::pi;
    return;
  }
  const double plane = shape[0] - shape[3] / sqrt3;
  std::array<std::array<double, 3>, 3> matrix{{{plane + shape[1], shape[2], shape[4]},
                                               {shape[2], plane - shape[1], shape[5]},
                                               {shape[4], shape[5], plane + sqrt3 * shape[3]}}};
  std::array<double, 3> logs{};
  constexpr lapack_int size = 3;
  constexpr lapack_int work_size = 8;
  std::array<double, work_size> work{};
  lapack_int info = 0;
  LAPACK_dsyev("V", "U", &size, matrix[0].data(), &size, logs.data(), work.data(), &work_size,
               &info);
  if (info != 0) throw NumericalError("the axes of a kernel cannot be computed");
  kernel.length_scale = {std::exp(logs[2]), std::exp(logs[1]), std::exp(logs[0])};
  set_angles(kernel, matrix[2], matrix[1]);
}

}  // namespace samplet::detail
