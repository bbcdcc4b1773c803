#include "common/cases.hpp"

#include <cmath>

namespace oracle {

std::vector<Geometry> awkward_geometries() {
  const auto make = [](int count, int dimension, const auto& coordinate) {
    Dense points = random_dense(count, dimension, 7);
    const Dense noise = points;
    for (int i = 0; i < count; ++i) {
      for (int axis = 0; axis < dimension; ++axis)
        points(i, axis) = coordinate(i, axis, noise.row(i));
    }
    return points;
  };
  using Row = const double*;
  return {
      {"identical", make(2000, 2, [](int, int, Row) { return 0.3; })},
      {"mostly identical",
       make(1200, 2, [](int i, int a, Row x) { return i % 4 == 0 ? x[a] : 0.3; })},
      {"line", make(700, 3, [](int, int a, Row x) { return x[0] * (a + 1) / 8; })},
      {"flat", make(900, 3, [](int, int a, Row x) { return a == 1 ? 2.0 : x[a] / 4; })},
      {"tilted plane",
       make(900, 3, [](int, int a, Row x) { return (a == 2 ? x[0] - x[1] : x[a]) / 4; })},
      {"lattice",
       make(1024, 2, [](int i, int a, Row) { return (a == 0 ? i % 32 : i >> 5) / 32.0; })},
      {"far clusters", make(900, 2, [](int i, int a, Row x) { return i % 3 * 1e3 + 1e-4 * x[a]; })},
  };
}

Dense kernel_matrix(const samplet::Kernel& kernel, const Dense& x, const Dense& y) {
  Dense values(x.rows(), static_cast<int>(y.rows()));
  for (int i = 0; i < x.rows(); ++i) {
    for (int j = 0; j < y.rows(); ++j)
      values(i, j) = kernel({x.row(i), x.row(i + 1)}, {y.row(j), y.row(j + 1)});
  }
  return values;
}

Dense exponential_matrix(const Dense& points, double length) {
  const int n = static_cast<int>(points.rows());
  Dense values(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      double square = 0;
      for (int a = 0; a < points.columns; ++a) square += std::pow(points(i, a) - points(j, a), 2);
      values(i, j) = values(j, i) = std::exp(-std::sqrt(square) / length);
    }
  }
  return values;
}

Dense dense_transform(const samplet::Basis& basis) {
  return gathered(basis.transform(local_share(identity(static_cast<int>(basis.size())))));
}

Dense in_samplets(const samplet::Basis& basis, const Dense& a) {
  const Dense half = gathered(basis.transform(local_share(transposed(a))));
  return gathered(basis.transform(local_share(transposed(half))));
}

}  // namespace oracle
