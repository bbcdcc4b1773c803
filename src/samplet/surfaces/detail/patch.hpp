#pragma once

#include <vector>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// A point's neighbours as heights over their plane, for fits of curved surfaces. The point is the
/// origin, and the distance of its last neighbour is the unit. Nothing here is collective.
class Patch {
 public:
  /// A fit has a quadric, and for two layers also their gap and its slopes.
  static constexpr int most_terms = 9;
  using Terms = std::array<double, most_terms>;

  /// `around` has the rows that `near` fetches.
  Patch(const Points& around, const Neighbours& near, std::int64_t query);

  int size() const { return static_cast<int>(points_.size()); }
  Vec3 operator[](int k) const { return points_[k]; }
  double reach() const { return reach_; }
  Vec3 to_space(Vec3 x) const { return x[0] * axes_[0] + x[1] * axes_[1] + x[2] * axes_[2]; }

  /// Returns the coefficients by least squares, without the neighbours whose weight is 0. Each
  /// neighbour has the layer -1 or 1, or all have 0.
  Terms fit(const std::vector<double>& layers, const std::vector<double>& weights) const;
  /// Returns how far a neighbour lies above that layer of a fit.
  double misfit(const Terms& fitted, int k, double layer) const;
  /// Returns the unit normal of a layer above the origin, in space.
  Vec3 normal(const Terms& fitted, double layer) const;

 private:
  Terms terms(int k, double layer) const;

  double reach_;
  std::array<Vec3, 3> axes_{};
  std::vector<Vec3> points_;
};

}  // namespace samplet::detail
