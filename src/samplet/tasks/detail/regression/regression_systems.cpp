// The coordinate systems of a regression's observations and sites.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"

namespace samplet::detail {
namespace {

/// A file's own text that PROJ cannot read is still copied to the map, and compared as CF's.
std::optional<Crs> stated_system(const MapAttributes& mapping) {
  try {
    return Crs::of_mapping(mapping);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

bool is_in_degrees(const MapAttributes& mapping) {
  const auto name = mapping.find("grid_mapping_name");
  return name != mapping.end() && name->second == MapAttributes::mapped_type("latitude_longitude");
}

/// Converts the first two columns between a file's order and units, and those of its system.
void convert_layout(Points& points, const std::vector<AxisLabel>& labels, const Crs& crs,
                    bool to_system) {
  const bool swaps = starts_with_northing(labels);
  const double factor = std::pow(crs.factor_from(labels[0].unit), to_system ? 1 : -1);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    if (swaps) std::swap(points(i, 0), points(i, 1));
    points(i, 0) *= factor;
    points(i, 1) *= factor;
  }
}

/// Two figures of the Earth move a site by little, so they are only worth a warning.
void compare_parameters(const Config& key, const std::string& file, MapAttributes theirs,
                        const MapAttributes& ours) {
  const std::optional<std::string> any = projection_difference(theirs, ours);
  if (!any) return;
  for (const char* name :
       {"semi_major_axis", "semi_minor_axis", "inverse_flattening", "earth_radius", "towgs84"})
    theirs.erase(name);
  const std::optional<std::string> large = projection_difference(theirs, ours);
  const std::string message =
      fmt::format("{}: its coordinate system differs from that of the points in {}", file,
                  large.value_or(*any));
  if (large) key.fail(message + ": to have it converted, name both systems under crs");
  log_warning(message + ", and is not converted");
}

}  // namespace

void RegressionInput::adopt_system(const RegressionKeys& keys, const PointData& data) {
  const bool lonlat = model.geometry() == Geometry::lonlat;
  const int axes = data.points.columns - (keys.time_name ? 1 : 0);
  if (axes > 1) crs_ = stated_system(reference_.projection);
  if (!keys.crs) {
    if (!crs_ && Crs::is_available() && axes > 1 && keys.predict && keys.predict->zones &&
        (lonlat || is_in_degrees(reference_.projection)))
      crs_ = Crs("EPSG:4326");
    return;
  }
  const Config key = keys.root.at("points").at("crs");
  if (axes < 2) key.fail("a coordinate system needs points with 2 coordinates");
  if (crs_ && !crs_->is_equivalent_to(*keys.crs))
    key.fail(fmt::format("it is {}, but the file says {}", keys.crs->name(), crs_->name()));
  if (!keys.crs->is_geographic() && (lonlat || has_geographic_axes(data)))
    key.fail(fmt::format("{} is projected, but the points are longitudes and latitudes",
                         keys.crs->name()));
  const int north = starts_with_northing(labels_of(data)) ? 0 : 1;
  for (std::int64_t i = 0; keys.crs->is_geographic() && i < data.points.rows(); ++i) {
    if (std::abs(data.points(i, north)) <= 90) continue;
    key.fail(fmt::format("{} is in degrees, but {} {} has the latitude {}", keys.crs->name(),
                         data.line_unit, data.lines[i], data.points(i, north)));
  }
  if (!crs_) reference_.projection = keys.crs->mapping();
  crs_ = keys.crs;
}

void RegressionInput::match_systems(const RegressionKeys& keys, const PredictKeys& predict,
                                    SurveyFile& sites) {
  PointData& data = sites.data;
  MapAttributes& mapping = sites.reference.projection;
  const Config key = keys.root.at("predict");
  const std::string file = predict.file.value().source.file.string();
  if (data.points.columns < 2 || observations.points.columns < 2) return;
  std::optional<Crs> theirs = predict.crs ? predict.crs : stated_system(mapping);
  std::optional<Crs> ours = crs_;
  if (predict.crs) mapping = predict.crs->mapping();
  if (predict.crs && map) map->projection = mapping;
  PointData training;
  training.axis_names = axis_names;
  training.axis_units = axis_units;
  const bool are_degrees = model.geometry() == Geometry::lonlat || has_geographic_axes(training);
  // Degrees of no stated datum count as those of WGS 84.
  if (!ours && theirs && !theirs->is_geographic() && are_degrees) ours = Crs("EPSG:4326");
  if (!theirs && ours && !ours->is_geographic() &&
      (is_in_degrees(mapping) || has_geographic_axes(data)))
    theirs = Crs("EPSG:4326");
  if (!theirs || !ours) {
    if (predict.crs && !are_degrees) key.fail("the sites have a crs, so the points need one too");
    // A key or a GeoTIFF gives the points no parameters that could be compared.
    const bool lacks_parameters =
        keys.crs || (crs_ && !reference_.projection.contains("grid_mapping_name"));
    if (lacks_parameters && !mapping.empty() && !is_in_degrees(mapping))
      key.fail(file +
               " gives its projection only by CF's parameters, so name its system under crs");
    if (predict.is_like_file && are_degrees && predict.file->source.request.columns.empty() &&
        !theirs && !has_geographic_axes(data))
      key.fail(std::string("the points are in degrees, but the grid's axes are not") +
               columns_advice);
    return compare_parameters(key, file, mapping, reference_.projection);
  }
  if (theirs->is_equivalent_to(*ours)) return;

  log_info(
      fmt::format("{}: its sites are converted from {} to {}", file, theirs->name(), ours->name()));
  convert_layout(data.points, labels_of(data), *theirs, true);
  data.points = theirs->project(std::move(data.points), *ours);
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    if (std::isnan(data.points(i, 0)))
      key.fail(fmt::format("{}, {} {}: the site lies outside {}", file, data.line_unit,
                           data.lines[i], ours->name()));
  }
  convert_layout(data.points, {label(0), label(1)}, *ours, false);
  if (map && mapping.empty()) map->projection = mapping = theirs->mapping();
  std::copy_n(axis_names.begin(), 2, data.axis_names.begin());
  std::copy_n(axis_units.begin(), 2, data.axis_units.begin());
}

Points RegressionInput::sites_in_system() const {
  Points plane = column_range(targets.points, 0, 2);
  if (crs_) {
    convert_layout(plane, {label(0), label(1)}, *crs_, true);
  } else if (starts_with_northing({label(0), label(1)})) {
    plane = side_by_side(column_range(plane, 1, 1), column_range(plane, 0, 1));
  }
  return plane;
}

}  // namespace samplet::detail
