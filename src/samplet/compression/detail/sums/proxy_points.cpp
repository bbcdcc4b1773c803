#include "samplet/compression/detail/sums/proxy_points.hpp"

#include "samplet/compression/detail/sums/tuning.hpp"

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

/// Moves a point to the surface, and along that until it is about t from the box. Returns its
/// distance.
double move_to_surface(const FarRegion& region, double t, double* point) {
  constexpr int steps = 2;
  for (int step = 0;; ++step) {
    region.to_surface(point);
    Box spot;
    spot.include(point, region.dimension);
    const double found = distance(region.box, spot);
    if (step == steps || found == 0) return found;
    for (int axis = 0; axis < region.dimension; ++axis) {
      const double nearest =
          std::clamp(point[axis], region.box.lower[axis], region.box.upper[axis]);
      point[axis] = nearest + (point[axis] - nearest) * t / found;
    }
  }
}

/// Places point i of the sequence, and returns whether it lies in the region.
bool place_proxy(const FarRegion& region, int i, double* point) {
  const auto& [box, dimension, gap, reach, smooth, domain, to_surface] = region;
  const Coordinates u = quasi_random(i);
  // Errors are largest on the region's boundary, so most points crowd towards it. A quarter is
  // spread evenly in the logarithm of the distance, to meet every scale of the kernel.
  const double square = u[1] * u[1];
  const double t = i % 4 == 3 && gap > 0 ? gap * std::pow(std::max(reach / gap, 1.0), u[1])
                                         : gap / (1 - square * square);
  place(box, dimension, u, t, point);
  if (to_surface && !(move_to_surface(region, t, point) >= closest_surface_proxy * gap))
    return false;
  if (!domain && smooth.is_trivial()) return true;
  for (int axis = 0; domain && axis < dimension; ++axis)
    point[axis] = std::clamp(point[axis], domain->lower[axis], domain->upper[axis]);
  Box spot;
  spot.include(point, dimension);
  return distance(box, spot) >= closest_moved_proxy * gap && smooth.holds(box, spot);
}

/// Returns a point that is as far from the box as any in the region.
void place_farthest(const FarRegion& region, double* point) {
  const Box& box = region.box;
  for (int axis = 0; axis < region.dimension; ++axis) {
    point[axis] = box.upper[axis] + region.reach + region.gap;
    if (!region.domain) continue;
    const double lower = region.domain->lower[axis];
    const double upper = region.domain->upper[axis];
    point[axis] = -box.centred(lower, axis) > box.centred(upper, axis) ? lower : upper;
  }
}

}  // namespace

Points proxy_points(const FarRegion& region, int first, int count) {
  // A point that misses the region is replaced from far on in the sequence.
  constexpr int most_tries = 64;
  constexpr int stride = 100003;
  Points points(count, region.dimension);
  for (int i = 0; i < count; ++i) {
    int tries = 0;
    while (tries < most_tries && !place_proxy(region, first + i + tries * stride, points.row(i)))
      ++tries;
    if (tries == most_tries) place_farthest(region, points.row(i));
  }
  return points;
}

}  // namespace samplet::detail
