#include "samplet/surfaces/detail/planes.hpp"

#include <lapack.h>

#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

void Moments::add(Vec3 x, double weight) {
  sums[0] += weight;
  for (int a = 0; a < 3; ++a) {
    sums[1 + a] += weight * x[a];
    for (int b = 0; b < 3; ++b) sums[4 + 3 * a + b] += weight * x[a] * x[b];
  }
}

Spread Moments::spread() const {
  std::array<double, 9> matrix{};
  for (int i = 0; i < 9; ++i) {
    matrix[i] = (sums[4 + i] - sums[1 + i / 3] * sums[1 + i % 3] / sums[0]) / sums[0];
  }
  Spread result{};
  std::array<double, 8> work{};
  const lapack_int order = 3;
  const lapack_int work_size = work.size();
  lapack_int info = 0;
  LAPACK_dsyev("V", "L", &order, matrix.data(), &order, result.variances.data(), work.data(),
               &work_size, &info);
  if (info != 0) throw NumericalError("no plane could be fitted to the points of the scan");
  result.thinnest = vec3(matrix.data());
  return result;
}

std::vector<Plane> fit_planes(const Points& all, const Points& points, const Neighbours& near) {
  const Points around = near.rows.fetch(all);
  std::vector<Plane> planes(points.rows());
  const auto fit = [&](std::int64_t i) {
    const double reach = near.distances(i, near.count - 1);
    Moments moments;
    for (int k = 0; k < near.count; ++k) {
      const Vec3 step = (1 / reach) * (row3(around, i * near.count + k) - row3(points, i));
      moments.add(step, std::exp(-2 * dot(step, step)));
    }
    const auto [variances, normal] = moments.spread();
    planes[i] = {row3(points, i) + reach * moments.mean(),
                 normal,
                 reach,
                 reach * std::sqrt(std::max(0.0, variances[0])),
                 variances[1] > 1e-6 ? variances[0] / variances[1] : 1,
                 variances[1] / variances[2]};
  };
  parallel_for(points.rows(), fit, 256);
  return planes;
}

}  // namespace samplet::detail
