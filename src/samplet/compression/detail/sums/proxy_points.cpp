#include "samplet/compression/detail/sums/proxy_points.hpp"

namespace samplet::detail {
namespace {

using Coordinates = std::array<double, max_dimension>;

/// Returns point i of a Kronecker sequence, which fills the unit cube evenly. Its steps are the
/// golden ratio and the roots of small primes, which fractions approximate badly.
Coordinates quasi_random(int i) {
  Coordinates u{0.6180339887498949, 0.4142135623730951, 0.7320508075688772, 0.6457513110645906};
  for (double& x : u) x = 0.5 + i * x - std::floor(0.5 + i * x);
  return u;
}

/// Places a point at the distance t from the box. u[0] picks a face of the box that is enlarged by
/// t, and with u[2] and u[3] a place on that face, which gives the direction.
void place(const Box& box, int dimension, const Coordinates& u, double t, double* point) {
  const int face = static_cast<int>(u[0] * 2 * dimension);
  const Coordinates on_face{static_cast<double>(face % 2), u[0] * 2 * dimension - face, u[2], u[3]};
  Coordinates outside{};
  double square = 0;
  for (int j = 0; j < dimension; ++j) {
    const int axis = (face / 2 + j) % dimension;
    const double x = on_face[j] * (box.side(axis) + 2 * t) - t;
    const double nearest = std::clamp(x, 0.0, box.side(axis));
    point[axis] = box.lower[axis] + nearest;
    outside[axis] = x - nearest;
    square += outside[axis] * outside[axis];
  }
  if (square == 0) return;
  for (int axis = 0; axis < dimension; ++axis) point[axis] += outside[axis] * t / std::sqrt(square);
}

}  // namespace

Points proxy_points(const FarRegion& region, int first, int count) {
  const auto& [box, dimension, gap, reach] = region;
  Points points(count, dimension);
  for (int i = 0; i < count; ++i) {
    const Coordinates u = quasi_random(first + i);
    // Errors are largest on the region's boundary, so most points crowd towards it. A quarter is
    // spread evenly in the logarithm of the distance, to meet every scale of the kernel.
    const double square = u[1] * u[1];
    const double t = (first + i) % 4 == 3 && gap > 0
                         ? gap * std::pow(std::max(reach / gap, 1.0), u[1])
                         : gap / (1 - square * square);
    place(box, dimension, u, t, points.row(i));
  }
  return points;
}

}  // namespace samplet::detail
