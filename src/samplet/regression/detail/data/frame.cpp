#include "samplet/regression/detail/data/frame.hpp"

#include <fmt/format.h>
#include <lapack.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double degree = std::numbers::pi / 180;

double mean_log_length(const Covariance& summand) {
  double sum = 0;
  for (const double length : summand.length_scale.values) sum += std::log(length);
  return sum / static_cast<double>(summand.length_scale.values.size());
}

/// Adds `weight` times the logarithm of the matrix that has these axes and lengths.
void add_log_lengths(const PrincipalAxes& axes, double weight, LinearMap& sum) {
  for (int k = 0; k < max_dimension; ++k) {
    for (int i = 0; i < max_dimension; ++i) {
      for (int j = 0; j < max_dimension; ++j) {
        sum[i][j] +=
            weight * std::log(axes.lengths[k]) * axes.directions[k][i] * axes.directions[k][j];
      }
    }
  }
}

/// Replaces the leading block by its eigenvectors, and returns its eigenvalues, ascending.
std::array<double, max_dimension> diagonalise(LinearMap& matrix, int dimension) {
  std::array<double, max_dimension> values{};
  std::array<double, 64> work{};
  const lapack_int order = dimension;
  const lapack_int stride = max_dimension;
  const lapack_int work_size = work.size();
  lapack_int info = 0;
  LAPACK_dsyev("V", "U", &order, matrix[0].data(), &stride, values.data(), work.data(), &work_size,
               &info);
  if (info != 0) throw NumericalError("the kernel's axes cannot be computed");
  return values;
}

double distortion_in(const PrincipalAxes& frame, const Covariance& summand, int dimension) {
  LinearMap difference{};
  add_log_lengths({summand, dimension}, 1, difference);
  add_log_lengths(frame, -1, difference);
  const auto logs = diagonalise(difference, dimension);
  return std::exp(logs[dimension - 1] - logs[0]);
}

/// The shortest summand's own axes suit the factor best. Where they distort another summand too
/// much, the frame lies half way between the two.
PrincipalAxes frame_axes(const Model& model, int dimension) {
  PrincipalAxes axes(*std::ranges::min_element(model.kernel, {}, mean_log_length), dimension);
  if (model.kernel.size() == 1) return axes;
  double worst = largest_distortion;
  std::optional<PrincipalAxes> farthest;
  for (const Covariance& summand : model.kernel) {
    const double distortion = distortion_in(axes, summand, dimension);
    if (distortion <= worst) continue;
    worst = distortion;
    farthest.emplace(summand, dimension);
  }
  if (!farthest) return axes;
  LinearMap mean{};
  add_log_lengths(axes, 0.5, mean);
  add_log_lengths(*farthest, 0.5, mean);
  const auto logs = diagonalise(mean, dimension);
  axes.directions = identity_map;
  for (int axis = 0; axis < dimension; ++axis) {
    std::copy_n(mean[axis].begin(), dimension, axes.directions[axis].begin());
    axes.lengths[axis] = std::exp(logs[axis]);
  }
  return axes;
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
  Points places(points.rows(), points.columns + 1);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    place_on_sphere(points(i, 0), points(i, 1), places.row(i));
    if (points.columns == 3) places(i, 3) = points(i, 2);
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
  if (model.kernel.empty()) throw InputError("the model has no kernel");
  if (lonlat && dimension != (has_time(model) ? 3 : 2)) {
    throw InputError("lonlat takes two columns: longitude, latitude");
  }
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
    if (has_time(summand) != has_time(model)) {
      throw InputError("either every kernel has a time scale, or none has");
    }
    require(summand.time_scale, summand.time_scale >= 0, "the time scale must be positive");
    if (!std::isfinite(summand.angle + summand.pitch + summand.roll)) {
      throw InputError("an angle must be finite");
    }
    if (const std::string cause = misfit(summand, dimension); !cause.empty())
      throw InputError(cause);
  }
}

double prior_variance(const Model& model) {
  double sum = 0;
  for (const Covariance& summand : model.kernel) sum += summand.variance;
  return sum;
}

Frame::Frame(MPI_Comm comm, const Points& points, const Model& model)
    : dimension_(points.columns), axes_(frame_axes(model, dimension_)) {
  const Box box = bounding_box(comm, points);
  for (int axis = 0; axis < dimension_; ++axis)
    centre_[axis] = box.lower[axis] + box.side(axis) / 2;
}

Points Frame::apply(Points embedded) const {
  const std::int64_t rows = embedded.rows();
  for (std::int64_t i = 0; i < rows; ++i) {
    double* x = embedded.row(i);
    std::array<double, max_dimension> centred{};
    for (int axis = 0; axis < dimension_; ++axis) centred[axis] = x[axis] - centre_[axis];
    for (int axis = 0; axis < dimension_; ++axis) {
      x[axis] =
          std::inner_product(centred.begin(), centred.end(), axes_.directions[axis].begin(), 0.0) /
          axes_.lengths[axis];
    }
  }
  return embedded;
}

LinearMap Frame::map_of(const Covariance& summand) const {
  return map_in_frame({summand, dimension_}, axes_);
}

double Frame::distortion(const Covariance& summand) const {
  return distortion_in(axes_, summand, dimension_);
}

Kernel Frame::kernel(const Covariance& summand, double unit) const {
  Covariance scaled = summand;
  scaled.variance /= unit;
  return kernel_with_map(scaled, map_of(summand));
}

}  // namespace samplet::detail
