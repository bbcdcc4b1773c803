#include "samplet/regression/detail/data/frame.hpp"

#include <fmt/format.h>

#include <numbers>
#include <numeric>

#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/kernels/detail/summand_kernels.hpp"
#include "samplet/regression/detail/data/frame_axes.hpp"
#include "samplet/regression/detail/data/prior.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr double degree = std::numbers::pi / 180;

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

Frame::Frame(MPI_Comm comm, const Points& points, const ProcessModel& model)
    : dimension_(points.columns), is_on_sphere_(model.geometry() == Geometry::lonlat) {
  const Box box = bounding_box(comm, points);
  const std::optional<PrincipalAxes> known = shared_axes(model, dimension_);
  axes_ = known ? *known : probed_axes(whole_kernel(model, dimension_), box, dimension_);
  for (int axis = 0; axis < dimension_ && known; ++axis)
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

AffineMap Frame::to_points() const { return {map_in_frame({}, axes_), {}, centre_}; }

std::optional<OwnAxes> Frame::own_axes(const Summand& summand) const {
  if (summand.is_radial()) return own_axes_in(axes_, summand, dimension_);
  std::optional<OwnAxes> own = detail::own_axes(summand, dimension_);
  if (own) own->map = composed(own->map, to_points().linear);
  return own;
}

Kernel Frame::kernel(const Summand& summand, double unit) const {
  if (!summand.is_radial()) return kernel_in(summand, dimension_, to_points(), unit);
  return confined(kernel_in(summand, dimension_, to_points(), unit,
                            own_axes_in(axes_, summand, dimension_).map));
}

Kernel Frame::confined(const Kernel& kernel) const {
  if (!is_on_sphere_) return kernel;
  KernelFacts facts = kernel.facts();
  facts.to_surface = [out = to_points(), back = to_points().inverse(),
                      dimension = dimension_](double* point) {
    out.apply(point, dimension);
    const double radius = std::hypot(point[0], point[1], point[2]);
    for (int axis = 0; axis < 3 && radius > 0; ++axis) point[axis] *= earth_radius_km / radius;
    back.apply(point, dimension);
  };
  return with_facts([kernel](const PointBlock& x, const PointBlock& y,
                             double* out) { kernel.evaluate(x, y, out); },
                    std::move(facts));
}

RoundSummand Frame::round(const Summand& summand, double unit) const {
  if (const std::optional<PrincipalAxes> axes = round_axes(summand, dimension_)) {
    Frame own = *this;
    own.axes_ = *axes;
    return {{map_in_frame(*axes, axes_), dimension_},
            own.kernel(summand, unit),
            distortion_in(axes_, *axes, dimension_)};
  }
  if (!summand.is_radial() || summand.local())
    return {{identity_map, dimension_}, kernel(summand, unit), 1};
  // It depends on space alone or on time alone, so the other columns are left out.
  const OwnAxes own = own_axes_in(axes_, summand, dimension_);
  Summand plain = summand;
  if (summand.has_period())
    plain.set("period", summand.parameters()["period"] / summand.parameters()["time_scale"]);
  set_axes(plain.set_dependence(Dependence::no_time), {});
  return {own, kernel_in(plain, own.count, {}, unit), HUGE_VAL};
}

}  // namespace samplet::detail
