#include "samplet/regression/detail/averages/block_rules.hpp"

#include <algorithm>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <numbers>

namespace samplet::detail {
namespace {

/// Returns the nodes in [-1/2, 1/2] and the weights of Gauss rules on equal panels. Kinks make a
/// high order useless, and short panels spread the nodes more evenly.
std::vector<std::pair<double, double>> line_rule(int count) {
  constexpr int highest_order = 8;
  const int panels = (count + highest_order - 1) / highest_order;
  std::vector<std::pair<double, double>> rule;
  for (int panel = 0; panel < panels; ++panel) {
    const auto first = static_cast<int>(rule.size());
    const int order = count * (panel + 1) / panels - first;
    const double half = 0.5 * order / count;
    const double centre = static_cast<double>(first) / count + half - 0.5;
    for (const double x : boost::math::legendre_p_zeros<double>(order)) {
      const double weight =
          2 * half / ((1 - x * x) * std::pow(boost::math::legendre_p_prime(order, x), 2));
      rule.emplace_back(centre + half * x, weight);
      if (x != 0) rule.emplace_back(centre - half * x, weight);
    }
  }
  return rule;
}

}  // namespace

BlockRules::BlockRules(const Posterior& posterior, const Points& centres, std::vector<double> sides)
    : is_on_sphere_(posterior.model().geometry() == Geometry::lonlat), sides_(std::move(sides)) {
  // On the sphere, the sides are measured at the equator, where they are longest.
  Points corners(1 + centres.columns, centres.columns);
  for (int axis = 0; axis < centres.columns; ++axis)
    corners(1 + axis, axis) =
        is_on_sphere_ && axis < 2 ? std::min(sides_[axis], 90.0) : sides_[axis];
  corners = posterior.frame().apply(embed(corners, posterior.model().geometry()));
  for (int axis = 0; axis < centres.columns; ++axis) {
    double length = 0;
    for (int c = 0; c < corners.columns; ++c)
      length = std::hypot(length, corners(1 + axis, c) - corners(0, c));
    shares_.push_back(length);
  }
  const double longest = std::ranges::max(shares_);
  for (double& share : shares_) share = longest > 0 ? share / longest : 1;
}

// Even a short side gains nodes, or else its error would not show between two rules.
int BlockRules::order(int level, std::size_t axis) const {
  if (sides_[axis] == 0) return 1;
  // With more axes, a rule's error falls faster and its cost rises faster, so it starts lower.
  const auto axes = std::ssize(sides_) - std::ranges::count(sides_, 0);
  const double longest =
      static_cast<double>(5 - std::min<std::int64_t>(axes, 3)) * std::pow(1.5, level);
  return std::max(1 + (level + 1) / 2, static_cast<int>(std::lround(longest * shares_[axis])));
}

std::int64_t BlockRules::width(int level) const {
  std::int64_t count = 1;
  for (std::size_t axis = 0; axis < sides_.size(); ++axis) count *= order(level, axis);
  return count;
}

BlockGroups BlockRules::around(const Points& centres, const Vectors& covariates, int level) const {
  const auto count = static_cast<int>(width(level));
  Points offsets(count, centres.columns);
  std::vector<double> weights(count, 1);
  for (int axis = 0, stride = 1; axis < centres.columns; stride *= order(level, axis++)) {
    const auto rule = line_rule(order(level, axis));
    for (int j = 0; j < count; ++j) {
      const auto [x, weight] = rule[j / stride % rule.size()];
      offsets(j, axis) = x;
      weights[j] *= weight;
    }
  }
  const std::int64_t rows = centres.rows() * count;
  Nodes nodes{Points(rows, centres.columns), Vectors(rows, covariates.columns), Vectors(rows, 1)};
  for (std::int64_t i = 0; i < centres.rows(); ++i) {
    std::vector<double> middle(centres.row(i), centres.row(i + 1));
    std::vector<double> sides = sides_;
    if (is_on_sphere_ && std::abs(middle[1]) <= 90) {
      // A box ends at a pole.
      const double south = std::max(-90.0, middle[1] - sides[1] / 2);
      const double north = std::min(90.0, middle[1] + sides[1] / 2);
      middle[1] = (south + north) / 2;
      sides[1] = north - south;
    }
    double total = 0;
    for (int j = 0; j < count; ++j) {
      const std::int64_t row = i * count + j;
      for (int axis = 0; axis < centres.columns; ++axis)
        nodes.points(row, axis) = middle[axis] + sides[axis] * offsets(j, axis);
      std::copy_n(covariates.row(i), covariates.columns, nodes.covariates.row(row));
      const double area =
          is_on_sphere_ ? std::cos(nodes.points(row, 1) * std::numbers::pi / 180) : 1;
      total += nodes.weights(row) = weights[j] * area;
    }
    for (int j = 0; j < count; ++j) nodes.weights(i * count + j) /= total;
  }
  return {std::move(nodes), centres.rows(), count};
}

}  // namespace samplet::detail
