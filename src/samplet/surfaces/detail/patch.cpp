#include "samplet/surfaces/detail/patch.hpp"

#include <lapack.h>

#include <numeric>

#include "samplet/support/error.hpp"
#include "samplet/surfaces/detail/planes.hpp"

namespace samplet::detail {

Patch::Patch(const Points& around, const Neighbours& near, std::int64_t query)
    : reach_(near.distances(query, near.count - 1)) {
  const std::int64_t first = query * near.count;
  Moments moments;
  for (int k = 0; k < near.count; ++k)
    moments.add(
        points_.emplace_back((1 / reach_) * (row3(around, first + k) - row3(around, first))));
  const Vec3 normal = moments.spread().thinnest;
  const Vec3 tangent =
      unit(cross(normal, std::abs(normal[0]) < 0.7 ? Vec3{1, 0, 0} : Vec3{0, 1, 0}));
  axes_ = {tangent, cross(normal, tangent), normal};
  for (Vec3& x : points_) x = {dot(x, axes_[0]), dot(x, axes_[1]), dot(x, axes_[2])};
}

// The square of the height makes the fit exact on a sphere.
Patch::Terms Patch::terms(int k, double layer) const {
  const double x = points_[k][0];
  const double y = points_[k][1];
  return {1, x, y, dot(points_[k], points_[k]), x * y, x * x - y * y, layer, layer * x, layer * y};
}

Patch::Terms Patch::fit(const std::vector<double>& layers,
                        const std::vector<double>& weights) const {
  std::array<Terms, most_terms> gram{};
  Terms result{};
  for (int k = 0; k < size(); ++k) {
    const Terms row = terms(k, layers[k]);
    for (int a = 0; a < most_terms; ++a) {
      result[a] += weights[k] * row[a] * points_[k][2];
      for (int b = 0; b < most_terms; ++b) gram[a][b] += weights[k] * row[a] * row[b];
    }
  }
  // A term that the points leave open becomes 0.
  for (int a = 0; a < most_terms; ++a) gram[a][a] += 1e-9;
  const lapack_int order = most_terms;
  const lapack_int one = 1;
  lapack_int info = 0;
  LAPACK_dposv("L", &order, &one, gram[0].data(), &order, result.data(), &order, &info);
  if (info != 0) throw NumericalError("no surface could be fitted to the points of the scan");
  return result;
}

double Patch::misfit(const Terms& fitted, int k, double layer) const {
  const Terms row = terms(k, layer);
  return points_[k][2] - std::inner_product(row.begin(), row.end(), fitted.begin(), 0.0);
}

Vec3 Patch::normal(const Terms& fitted, double layer) const {
  return unit(to_space({-fitted[1] - layer * fitted[7], -fitted[2] - layer * fitted[8], 1}));
}

}  // namespace samplet::detail
