#include "samplet/geometry/detail/affine_map.hpp"

#include <lapack.h>

#include "samplet/support/error.hpp"

namespace samplet::detail {

LinearMap composed(const LinearMap& outer, const LinearMap& inner) {
  LinearMap product{};
  for (int i = 0; i < max_dimension; ++i) {
    for (int k = 0; k < max_dimension; ++k) {
      for (int j = 0; j < max_dimension; ++j) product[i][j] += outer[i][k] * inner[k][j];
    }
  }
  return product;
}

LinearMap inverted(const LinearMap& map) {
  LinearMap factors = map;
  LinearMap inverse = identity_map;
  std::array<int, max_dimension> pivots{};
  const int n = max_dimension;
  int info = 0;
  LAPACK_dgesv(&n, &n, factors[0].data(), &n, pivots.data(), inverse[0].data(), &n, &info);
  const auto is_finite = [](const auto& row) {
    return std::ranges::all_of(row, [](double x) { return std::isfinite(x); });
  };
  if (info != 0 || !std::ranges::all_of(inverse, is_finite))
    throw InputError("a metric must be a finite and invertible matrix");
  return inverse;
}

double axis_ratio(const LinearMap& map, int dimension) {
  LinearMap factors = map;
  std::array<double, max_dimension> stretches{};
  std::array<double, 64> work{};
  const int n = max_dimension;
  const int work_size = work.size();
  int info = 0;
  LAPACK_dgesvd("N", "N", &dimension, &dimension, factors[0].data(), &n, stretches.data(), nullptr,
                &n, nullptr, &n, work.data(), &work_size, &info);
  return info == 0 ? stretches[0] / stretches[dimension - 1] : Box::infinity;
}

AffineMap AffineMap::after(const AffineMap& inner) const {
  AffineMap both{composed(linear, inner.linear), inner.from, inner.to};
  apply(both.to.data(), max_dimension);
  return both;
}

void AffineMap::apply(double* point, int dimension) const {
  std::array<double, max_dimension> image = to;
  for (int i = 0; i < dimension; ++i) {
    double sum = 0;
    for (int j = 0; j < dimension; ++j) sum += linear[i][j] * (point[j] - from[j]);
    image[i] += sum;
  }
  std::copy_n(image.begin(), dimension, point);
}

Points AffineMap::operator()(Points points) const {
  if (is_identity()) return points;
  for (std::int64_t i = 0; i < points.rows(); ++i) apply(points.row(i), points.columns);
  return points;
}

Box AffineMap::operator()(const Box& box) const {
  if (is_identity()) return box;
  Box image;
  for (int corner = 0; corner < 1 << max_dimension; ++corner) {
    std::array<double, max_dimension> point{};
    for (int axis = 0; axis < max_dimension; ++axis)
      point[axis] = (corner >> axis & 1) != 0 ? box.upper[axis] : box.lower[axis];
    apply(point.data(), max_dimension);
    image.include(point.data(), max_dimension);
  }
  return image;
}

}  // namespace samplet::detail
