#include "samplet/regression/detail/fit/spread.hpp"

#include <fmt/format.h>

#include <bit>
#include <numeric>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/geometry/detail/cluster_tree.hpp"
#include "samplet/kernels/detail/spline_grid.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/regression/detail/fit/tuning.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

using Point = std::array<double, max_dimension>;

/// Returns axes of which the third points to the data's centre, so that a region of the sphere is
/// flat along it.
LinearMap tangent_axes(const Box& box) {
  Point up{};
  for (int axis = 0; axis < 3; ++axis) up[axis] = box.lower[axis] + box.side(axis) / 2;
  if (std::hypot(up[0], up[1], up[2]) < earth_radius_km / 2) return identity_map;
  constexpr double degrees = 180 / std::numbers::pi;
  const KernelAxes turned{{1, 2, 3},
                          std::atan2(up[1], up[0]) * degrees,
                          std::atan2(up[2], std::hypot(up[0], up[1])) * degrees};
  LinearMap axes = PrincipalAxes(turned, 3).directions;
  std::swap(axes[0], axes[2]);
  return axes;
}

/// Returns the map to coordinates of space in which cells are cubes. It leaves out a time.
LinearMap cell_axes(const ProcessModel& model, const Box& box, int dimension) {
  LinearMap map = identity_map;
  if (model.geometry() == Geometry::lonlat) {
    map = tangent_axes(box);
  } else {
    const auto has_space = [](const Summand& s) { return s.dependence() != Dependence::time; };
    const auto first = std::ranges::find_if(model.kernel(), has_space);
    const auto own = first == model.kernel().end() ? std::nullopt : own_axes(*first, dimension);
    if (own) map = own->map;
  }
  for (int axis = dimension - (model.has_time() ? 1 : 0); axis < max_dimension; ++axis) {
    map[axis] = {};
    for (auto& row : map) row[axis] = 0;
  }
  return map;
}

/// A grid over a box, and where each of its nodes lies.
class Level {
 public:
  Level(const Box& box, double cell) : box_(box) {
    for (int axis = 0; axis < max_dimension; ++axis) {
      // An axis along which the points hardly extend gets no nodes.
      const double cells = std::floor(box.side(axis) / cell + 0.51);
      if (cells < 1) continue;
      grid.to_grid.linear[axes_.size()] = {};
      grid.to_grid.linear[axes_.size()][axis] = cells / box.side(axis);
      grid.shape.push_back(static_cast<std::int64_t>(cells) + 1);
      axes_.push_back(axis);
    }
    grid.to_grid.from = box.lower;
  }

  Point place(std::int64_t node) const {
    Point point{};
    for (int axis = 0; axis < max_dimension; ++axis)
      point[axis] = box_.lower[axis] + box_.side(axis) / 2;
    for (auto k = std::ssize(axes_) - 1; k >= 0; node /= grid.shape[k--]) {
      const int axis = axes_[k];
      point[axis] = box_.lower[axis] +
                    static_cast<double>(node % grid.shape[k]) / grid.to_grid.linear[k][axis];
    }
    return point;
  }

  SplineGrid grid{{.linear = {}}, {}};
  /// The logarithm of the factor on the variance that this level adds.
  std::vector<double> logs;

 private:
  Box box_;
  std::vector<int> axes_;
};

/// Multiplies the variance by the local mean of what is left of the squares, level by level.
class Pyramid {
 public:
  Pyramid(MPI_Comm comm, Points points, std::vector<double> squares)
      : comm_(comm),
        points_(std::move(points)),
        rest_(std::move(squares)),
        count_(global_sum(comm, static_cast<double>(rest_.size()))) {}

  /// Keeps the level if it explains enough. Returns false if its cells hold too few points.
  bool add(Level level) {
    normalise();
    const std::int64_t nodes = level.grid.nodes();
    Vectors sums(nodes, 3);
    for (std::int64_t i = 0; i < points_.rows(); ++i) {
      level.grid.for_each_node(padded_row(points_, i), [&](std::int64_t node, double weight) {
        sums(node, 0) += weight * clipped(i);
        sums(node, 1) += weight;
        sums(node, 2) += weight * weight;
      });
    }
    all_reduce(comm_, std::span(sums.values), MPI_SUM);
    double added = 0;
    level.logs.resize(nodes);
    for (std::int64_t node = 0; node < nodes; ++node) {
      const double weight = sums(node, 1) + spread_prior_points;
      level.logs[node] = std::log((sums(node, 0) + spread_prior_points) / weight);
      added += sums(node, 2) / weight;
    }
    if (added * points_per_spread_value > count_) return false;

    std::vector<double> factors(rest_.size());
    std::array<double, 2> totals{};
    auto& [gain, scatter] = totals;
    for (std::int64_t i = 0; i < points_.rows(); ++i) {
      factors[i] = std::exp(level.grid.value(level.logs.data(), padded_row(points_, i)));
      gain += (clipped(i) * (1 - 1 / factors[i]) - std::log(factors[i])) / 2;
      scatter += std::pow(clipped(i) / factors[i] - 1, 2);
    }
    all_reduce(comm_, std::span(totals), MPI_SUM);
    // Chance alone gains in proportion to the squares' variance, which is 2 for normal residuals.
    if (gain <= least_spread_gain * (added + 1) * std::max(1.0, scatter / count_ / 2)) return true;
    for (std::size_t i = 0; i < rest_.size(); ++i) rest_[i] /= factors[i];
    freedom = added;
    levels.push_back(std::move(level));
    return true;
  }

  std::vector<Level> levels;
  double freedom = 0;

 private:
  double clipped(std::int64_t i) const { return std::min(rest_[i], largest_spread_square); }

  /// Scales what is left to a clipped mean of 1, which one wild value cannot move.
  void normalise() {
    for (int pass = 0; pass < 4; ++pass) {
      double sum = 0;
      for (std::int64_t i = 0; i < points_.rows(); ++i) sum += clipped(i);
      const double mean = global_sum(comm_, sum) / count_;
      for (double& square : rest_) square /= mean > 0 ? mean : 1;
    }
  }

  MPI_Comm comm_;
  Points points_;
  std::vector<double> rest_;
  double count_;
};

/// Predicts each point from the others in its cluster. That is nearly as good as from all, and
/// takes only small dense matrices. A residual is NaN where one of those is singular.
Vectors left_out_residuals(const Problem& problem, std::span<const std::int64_t> rows) {
  const ClusterTree tree(problem.data.comm, rows_at(problem.data.points, rows),
                         spread_cluster_points);
  const Vectors values = tree.to_tree_order(rows_at(problem.data.values, rows));
  const Vectors noise = tree.to_tree_order(rows_at(problem.noise_per_point(), rows));
  Vectors residuals(std::vector<double>(values.rows(), NAN));
  for_each_cluster(tree.owned(tree.shape().depth()), [&](Cluster c) {
    const std::int64_t first = tree.local_begin(c);
    const int count = static_cast<int>(tree.shape().count(c));
    const Points points = row_range(tree.points(), first, count);
    Vectors covariance = kernel_columns(problem.kernel, points, points);
    for (int i = 0; i < count; ++i) covariance(i, i) += noise(first + i);
    const std::optional<Vectors> inverse = small_inverse(covariance);
    for (int i = 0; inverse && i < count; ++i) {
      residuals(first + i) =
          std::inner_product(inverse->row(i), inverse->row(i + 1), values.row(first), 0.0) /
          std::sqrt((*inverse)(i, i));
    }
  });
  return tree.to_input_order(residuals);
}

/// Returns each point's residual when it is predicted from a random share of the others. Among all
/// points, those along a survey line would tell only of the finest scale, which sites between the
/// lines do not feel. A point's share follows from its coordinates, and so not from the ranks.
Vectors thinned_residuals(const Data& data, const ProcessModel& model) {
  const std::int64_t count =
      std::clamp<std::int64_t>(data.count / least_share_points, 1, most_spread_shares);
  const Random random(1, "thinned");
  std::vector<std::vector<std::int64_t>> shares(count);
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    std::uint64_t hash = 0;
    for (int axis = 0; axis < data.points.columns; ++axis)
      hash = random.bits(hash, std::bit_cast<std::uint64_t>(data.points(i, axis)));
    shares[hash % count].push_back(i);
  }
  Vectors residuals(std::vector<double>(data.points.rows(), NAN));
  const Problem problem(data, Frame(data.comm, data.points, model), model);
  for (const std::vector<std::int64_t>& rows : shares) {
    if (!on_any_rank(data.comm, !rows.empty())) continue;
    const Vectors found = left_out_residuals(problem, rows);
    for (std::size_t k = 0; k < rows.size(); ++k) residuals(rows[k]) = found.values[k];
  }
  return residuals;
}

}  // namespace

Spread estimate_spread(MPI_Comm comm, const Points& points, const Vectors& squares,
                       const ProcessModel& model) {
  std::vector<std::int64_t> known;
  for (std::int64_t i = 0; i < squares.rows(); ++i) {
    if (std::isfinite(squares(i))) known.push_back(i);
  }
  Spread constant{LocalDeviation({}, {}, {}, {1})};
  if (!on_any_rank(comm, !known.empty())) return constant;
  const Box whole = bounding_box(comm, points);
  const AffineMap to_cells{cell_axes(model, whole, points.columns), whole.lower, {}};
  const Points mapped = to_cells(rows_at(points, known));
  const Box box = bounding_box(comm, mapped);
  Pyramid pyramid(comm, mapped, rows_at(squares, known).values);
  for (double cell = box.side(box.longest_axis()) / 2; cell > 0; cell /= std::numbers::sqrt2) {
    const Level level(box, cell);
    if (level.grid.nodes() > most_spread_nodes || !pyramid.add(level)) break;
  }
  if (pyramid.levels.empty()) return constant;

  const Level& finest = pyramid.levels.back();
  std::vector<double> coefficients(finest.grid.nodes());
  for (std::int64_t node = 0; node < finest.grid.nodes(); ++node) {
    double sum = 0;
    for (const Level& level : pyramid.levels)
      sum += level.grid.value(level.logs.data(), finest.place(node));
    coefficients[node] = std::exp(sum / 2);
  }
  double square = 0;
  for (std::int64_t i = 0; i < mapped.rows(); ++i)
    square += std::pow(finest.grid.value(coefficients.data(), padded_row(mapped, i)), 2);
  square = global_sum(comm, square) / global_sum(comm, static_cast<double>(mapped.rows()));
  for (double& value : coefficients)
    value = std::max(value / std::sqrt(square), least_local_factor);

  // The grid's corner, as a point of space, is the origin.
  LinearMap invertible = to_cells.linear;
  for (int axis = 0; axis < max_dimension; ++axis) {
    if (invertible[axis] == Point{}) invertible[axis][axis] = 1;
  }
  Point origin = box.lower;
  AffineMap{invertible, whole.lower, {}}.inverse().apply(origin.data(), max_dimension);
  return {LocalDeviation(composed(finest.grid.to_grid.linear, to_cells.linear), origin,
                         finest.grid.shape, std::move(coefficients)),
          pyramid.freedom};
}

double fit_local_variance(const Data& data, const ProcessModel& given, ProcessModel& model) {
  std::vector<Summand*> open;
  for (std::size_t s = 0; s < given.kernel().size(); ++s) {
    if (has_open_variance(given.kernel()[s])) open.push_back(&model.kernel()[s]);
  }
  Vectors squares = thinned_residuals(data, model);
  const std::vector<double> before =
      open.front()->local().value_or(LocalDeviation()).at(data.points);
  for (std::int64_t i = 0; i < squares.rows(); ++i)
    squares(i) = std::pow(squares(i) * before[i], 2);
  const Spread spread = estimate_spread(data.comm, data.points, squares, model);
  const auto [least, most] = std::ranges::minmax(spread.factor.coefficients());
  log_info(
      fmt::format("fit, local variance: the standard deviation is {:.2g} to {:.2g} times the "
                  "average, with {:.0f} degrees of freedom",
                  least, most, spread.freedom));
  for (Summand* summand : open) summand->set_local(spread.factor);
  return spread.freedom;
}

}  // namespace samplet::detail
