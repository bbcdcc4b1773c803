#include "samplet/models/detail/data/frame.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double degree = std::numbers::pi / 180;

double mean_log_length(const Covariance& summand) {
  double sum = 0;
  for (const double length : summand.length_scale.values) sum += std::log(length);
  return sum / static_cast<double>(summand.length_scale.values.size());
}

void place_on_sphere(double longitude, double latitude, double* place) {
  if (std::abs(latitude) > 90) {
    throw InputError(fmt::format(
        "the latitude {} is past 90 degrees: are the columns swapped? Longitude comes first",
        latitude));
  }
  // Rounding to 0.1 mm makes 380.1 and 20.1, or 180 and -180, the very same site.
  constexpr double steps = 1e9;
  double east = std::round(std::fmod(longitude, 360) * steps);
  east -= 360 * steps * std::floor(east / (360 * steps));
  east *= degree / steps;
  const double ring = std::abs(latitude) == 90 ? 0 : earth_radius_km * std::cos(latitude * degree);
  place[0] = ring * std::cos(east);
  place[1] = ring * std::sin(east);
  place[2] = earth_radius_km * std::sin(latitude * degree);
}

}  // namespace

Points embed(Points points, Geometry geometry) {
  if (!std::ranges::all_of(points.values, [](double x) { return std::isfinite(x); })) {
    throw InputError("a coordinate is not finite");
  }
  if (geometry == Geometry::cartesian) return points;
  Points places(points.rows(), 3);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    place_on_sphere(points(i, 0), points(i, 1), places.row(i));
  }
  return places;
}

void require_valid(const Model& model, int dimension, bool allow_unknown) {
  const auto require = [&](double value, bool in_range, const char* message) {
    if (std::isnan(value) ? allow_unknown : std::isfinite(value) && in_range) return;
    throw InputError(fmt::format("{}, not {}", message, value));
  };
  const bool lonlat = model.geometry == Geometry::lonlat;
  if (dimension < 1 || dimension > max_dimension) throw InputError("points have 1 to 4 columns");
  if (lonlat && dimension != 2) throw InputError("lonlat takes two columns: longitude, latitude");
  if (model.kernel.empty()) throw InputError("the model has no kernel");
  if (!std::isfinite(model.known_mean)) throw InputError("the known mean is not finite");
  require(model.noise, model.noise >= 0, "the noise is a variance, so at least 0");
  for (const Covariance& summand : model.kernel) {
    require(summand.variance, summand.variance > 0, "the variance must be positive");
    const auto& lengths = summand.length_scale.values;
    for (const double l : lengths) require(l, l > 0, "a length scale must be positive");
    if (!std::isfinite(summand.smoothness) || summand.smoothness <= 0) {
      throw InputError("the smoothness must be positive");
    }
    if (lonlat && (lengths.size() != 1 || summand.angle != 0)) {
      throw InputError("with lonlat a kernel has one length scale, in km, and no angle");
    }
    if (lengths.size() != 1 && std::ssize(lengths) != dimension) {
      throw InputError(fmt::format("{} length scales for {} axes", lengths.size(), dimension));
    }
    if (!std::isfinite(summand.angle) || (summand.angle != 0 && dimension != 2)) {
      throw InputError("an angle must be finite, and needs points in 2D");
    }
  }
}

double prior_variance(const Model& model) {
  double sum = 0;
  for (const Covariance& summand : model.kernel) sum += summand.variance;
  return sum;
}

Frame::Frame(MPI_Comm comm, const Points& points, const Model& model) : dimension_(points.columns) {
  const Box box = bounding_box(comm, points);
  const Covariance& shortest = *std::ranges::min_element(model.kernel, {}, mean_log_length);
  for (int axis = 0; axis < dimension_; ++axis) {
    centre_[axis] = box.lower[axis] + box.side(axis) / 2;
    lengths_[axis] = shortest.length_scale.along(axis);
  }
  if (dimension_ == 2 && lengths_[0] != lengths_[1]) angle_ = shortest.angle * degree;
}

Points Frame::apply(Points embedded) const {
  const double cosine = std::cos(angle_);
  const double sine = std::sin(angle_);
  const std::int64_t rows = embedded.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    double* x = embedded.row(i);
    for (int axis = 0; axis < dimension_; ++axis) x[axis] -= centre_[axis];
    if (angle_ != 0) {
      const double along = cosine * x[0] + sine * x[1];
      x[1] = cosine * x[1] - sine * x[0];
      x[0] = along;
    }
    for (int axis = 0; axis < dimension_; ++axis) x[axis] /= lengths_[axis];
  }
  return embedded;
}

Covariance Frame::express(Covariance summand) const {
  std::vector<double> lengths(dimension_);
  for (int axis = 0; axis < dimension_; ++axis) {
    lengths[axis] = summand.length_scale.along(axis) / lengths_[axis];
  }
  const double turn = summand.angle * degree - angle_;
  summand.angle = 0;
  if (dimension_ == 2 && turn != 0) {
    // r = |B d| for a difference d in this frame. The axes of B'B are the summand's.
    const double b00 = std::cos(turn) * lengths_[0] / summand.length_scale.along(0);
    const double b01 = std::sin(turn) * lengths_[1] / summand.length_scale.along(0);
    const double b10 = -std::sin(turn) * lengths_[0] / summand.length_scale.along(1);
    const double b11 = std::cos(turn) * lengths_[1] / summand.length_scale.along(1);
    const double xx = b00 * b00 + b10 * b10;
    const double yy = b01 * b01 + b11 * b11;
    const double xy = b00 * b01 + b10 * b11;
    const double larger = std::sqrt((xx + yy) / 2 + std::hypot((xx - yy) / 2, xy));
    lengths = {1 / larger, larger / std::abs(b00 * b11 - b01 * b10)};
    summand.angle = std::atan2(2 * xy, xx - yy) / 2 / degree;
  }
  if (std::ranges::count(lengths, lengths[0]) == dimension_) {
    lengths.resize(1);
    summand.angle = 0;
  }
  summand.length_scale = lengths;
  return summand;
}

Kernel Frame::kernel(const Covariance& summand, double unit) const {
  Covariance in_frame = express(summand);
  in_frame.variance /= unit;
  return to_kernel(in_frame);
}

}  // namespace samplet::detail
