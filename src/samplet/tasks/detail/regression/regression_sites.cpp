// The sites at which a regression predicts, in the units of its observations.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "samplet/io/data_checks.hpp"
#include "samplet/models/response.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/regression/regression_input.hpp"

namespace samplet::detail {
namespace {

/// Warns of the first site that lacks a covariate, and of each class that no observation has.
void name_unknown_covariates(MPI_Comm comm, const std::string& file, const std::string& covariate,
                             const PointData& sites, std::size_t field,
                             const std::optional<ClassTerms>& terms) {
  constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
  const std::vector<std::string>& names = sites.classes[field];
  const Vectors values = sites.fields[field].value_or(Vectors());
  // The last entry stands for a missing value.
  std::vector<std::int64_t> first_lines(names.size() + 1, never);
  for (std::int64_t i = values.rows() - 1; i >= 0; --i) {
    if (std::isnan(values(i))) {
      first_lines.back() = sites.lines[i];
    } else if (terms) {
      first_lines[static_cast<std::size_t>(values(i))] = sites.lines[i];
    }
  }
  all_reduce(comm, std::span(first_lines), MPI_MIN);
  for (std::size_t k = 0; k < first_lines.size(); ++k) {
    const bool is_class = terms && k < names.size();
    if (first_lines[k] == never || (is_class && terms->has(names[k]))) continue;
    log_warning(fmt::format(
        "{}, first at {} {}: {}", file, sites.line_unit, first_lines[k],
        is_class ? fmt::format("no observation has the class '{}' of {}", names[k], covariate)
                 : fmt::format("the covariate {} is missing", covariate)));
  }
}

}  // namespace

void RegressionInput::read_targets(MPI_Comm comm, const RegressionKeys& keys,
                                   const PredictKeys& predict, const Extent& space) {
  const std::vector<std::string>& calendars = reference_.axis_calendars;
  if (predict.grid && keys.time_name) {
    const Config time = predict.grid->at("time");
    grid_time = parse_coordinate(time, calendars.back());
    if (!time.is_number() && !dated_axes.back() && calendars.back().empty()) {
      log_warning(
          fmt::format("the grid's time is taken as day {} since 1970, but {} holds no dates",
                      *grid_time, axis_names.back()));
    }
  }
  if (predict.file) {
    read_sites(comm, keys, predict);
  } else if (predict.grid) {
    read_grid(comm, *predict.grid, space);
  }
  const auto axes = std::ssize(space.lower);
  if (const auto sides = std::ssize(predict.block);
      sides > 0 && sides != axes && sides != observations.points.columns)
    keys.root.at("predict").at("block").fail(
        fmt::format("expected {} sides, one for each axis, not {}", axes, sides));
  if (predict.zones && predict.zones->polygons) {
    if (axes < 2)
      keys.root.at("predict").at("zones").fail("polygons need points with 2 coordinates");
    polygons_.emplace(*predict.zones->polygons, predict.zones->name_property);
  }
  if ((keys.map || predict.zones) && grid && !map) {
    std::vector<AxisLabel> labels(grid->shape.size());
    for (std::size_t axis = 0; axis < labels.size(); ++axis) labels[axis] = label(axis);
    for (std::size_t axis = 0; keys.crs && axis < 2; ++axis) {
      if (labels[axis].unit.empty()) labels[axis].unit = keys.crs->unit();
    }
    map = map_grid(*grid, labels,
                   model.geometry() == Geometry::lonlat ||
                       (keys.crs && keys.crs->is_geographic() && !starts_with_northing(labels)));
    for (std::size_t axis = 0; axis < labels.size(); ++axis)
      set_calendar(map->axes[axis], calendars[axis]);
    if (!reference_.projection.empty()) map->projection = reference_.projection;
    // GDAL would place the map by this, as it does the input's grid.
    map->projection.erase("GeoTransform");
  }
  if (map && keys.map && names_geotiff(*keys.map)) {
    try {
      require_geotiff_grid(*map);
    } catch (const InputError& error) {
      keys.root.at("output").at("map").fail(error.what());
    }
    if (map->projection.empty())
      log_warning(
          "the map has no coordinate system, so a GIS cannot place it: name one under points.crs");
  }
  if (!map || !grid_time) return;
  MapAxis time = map_time(*grid_time, label(axis_names.size() - 1));
  set_calendar(time, calendars.back());
  map->time = std::move(time);
}

void RegressionInput::read_grid(MPI_Comm comm, const Config& keys, const Extent& space) {
  const bool lonlat = model.geometry() == Geometry::lonlat;
  const bool may_wrap = lonlat && !keys.has("lower") && !keys.has("upper");
  grid = parse_grid(keys,
                    may_wrap ? lonlat_extent(comm, column_range(observations.points, 0, 2)) : space,
                    reference_.axis_calendars);
  site_count = grid->count();
  if (lonlat && (grid->origin[1] < -90 || parse_coordinate(keys.at("upper").items()[1]) > 90)) {
    keys.fail("a latitude is past 90 degrees: are the axes swapped? Longitude comes first");
  }
}

SurveyFile RegressionInput::read_like_file(MPI_Comm comm, const PredictKeys& predict) {
  const PointSource& source = predict.file.value().source;
  const std::vector<Field> further = predict.zones ? predict.zones->columns : std::vector<Field>();
  PointData training;
  training.axis_names = axis_names;
  training.axis_units = axis_units;
  ReadRequest request = source.request;
  request.geographic = request.geographic || has_geographic_axes(training);
  request.fields.insert(request.fields.end(), further.begin(), further.end());
  GridData like = samplet::read_grid(comm, source.file, request);
  PointData& nodes = like.nodes;
  const bool swaps = model.geometry() == Geometry::lonlat
                         ? latitude_comes_first(labels_of(nodes))
                         : request.columns.empty() && nodes.points.columns > 1 &&
                               axis_names.size() > 1 && starts_with_northing({label(0), label(1)});
  if (swaps) {
    request.columns.assign(nodes.axis_names.begin(), nodes.axis_names.end());
    std::swap(request.columns[0], request.columns[1]);
    like = samplet::read_grid(comm, source.file, request);
  }
  CoordinateReference reference = read_reference(source.file, request, nodes, true);
  grid = as_regular(like.grid);
  map = std::move(like.grid);
  if (grid_time) {
    nodes.points =
        side_by_side(nodes.points, Vectors(std::vector(nodes.points.rows(), *grid_time)));
    nodes.axis_names.push_back(axis_names.back());
    nodes.axis_units.push_back(axis_units.back());
    nodes.dated_axes.push_back(dated_axes.back());
    reference.axis_calendars.push_back(reference_.axis_calendars.back());
  }
  SurveyFile sites{std::move(nodes), std::move(reference)};
  sites.set_aside(further.size());
  return sites;
}

void RegressionInput::match_observations(const RegressionKeys& keys, const std::string& file,
                                         SurveyFile& sites) {
  PointData& data = sites.data;
  const CoordinateReference& reference = sites.reference;
  const Config key = keys.root.at("predict");
  if (data.points.columns != observations.points.columns) {
    key.fail(fmt::format("the sites have {} coordinates, but the points have {}{}",
                         data.points.columns, observations.points.columns, columns_advice));
  }
  bool keeps_units = true;
  for (int axis = 0; axis < data.points.columns; ++axis) {
    if (data.dated_axes[axis] != dated_axes[axis]) {
      key.fail(
          fmt::format("{} holds dates in one file, and numbers in the other", axis_names[axis]));
    }
    const std::string& theirs = reference.axis_calendars[axis];
    const std::string& ours = reference_.axis_calendars[axis];
    if (!theirs.empty() && !ours.empty() && theirs != ours) {
      key.fail(fmt::format("{} is in the calendar {} at the sites, but in {} at the points",
                           axis_names[axis], theirs, ours));
    }
    const double factor = convert_unit(data.points, axis, data.axis_units[axis], axis_units[axis],
                                       fmt::format("{}: {}", file, data.axis_names[axis]));
    keeps_units = keeps_units && factor == 1;
    if (!grid || axis >= std::ssize(grid->shape)) continue;
    grid->origin[axis] *= factor;
    grid->spacing[axis] *= factor;
  }
  for (std::size_t f = 0; f < data.fields.size(); ++f) {
    std::optional<Vectors>& field = data.fields[f];
    if (!field || !data.classes[f].empty()) continue;
    const std::string name = f == 0                   ? "the value"
                             : f < keys.noise_field() ? keys.covariate_names[f - 1]
                                                      : "the noise";
    convert_unit(*field, 0, data.field_units[f], field_units_[f],
                 fmt::format("{}: {}", file, name));
  }
  if (map && reference.projection.empty() && !reference_.projection.empty() && keeps_units) {
    map->projection = reference_.projection;
    map->projection.erase("GeoTransform");
  }
}

void RegressionInput::read_sites(MPI_Comm comm, const RegressionKeys& keys, PredictKeys predict) {
  SiteFile& file = predict.file.value();
  // A covariate is read as in the training file, whatever its first cells hold here.
  const auto first_covariate = 1 - std::ranges::count(file.omitted_fields, 0);
  for (std::size_t c = 0; c < classes_.size(); ++c) {
    file.source.request.fields[first_covariate + c].content =
        classes_[c] ? FieldContent::classes : FieldContent::numbers;
  }
  const std::string name = file.source.file.string();
  SurveyFile sites = predict.is_like_file ? read_like_file(comm, predict)
                                          : read_survey(comm, file.source,
                                                        predict.zones ? predict.zones->columns
                                                                      : std::vector<Field>());
  match_systems(keys, predict, sites);
  if (!predict.is_like_file) arrange_survey(file.source, keys, sites, file.omitted_fields);
  zone_columns_ = std::move(sites.further);
  for (std::size_t i = 0;
       predict.zones && predict.zones->has_weights && i < sites.data.lines.size(); ++i) {
    if (zone_columns_.back().values.values[i] < 0) {
      throw InputError(fmt::format("{}, {} {}: the weights must be at least 0", name,
                                   sites.data.line_unit, sites.data.lines[i]));
    }
  }
  match_observations(keys, name, sites);
  targets = split_fields(sites.data, keys);
  if (!model.is_gaussian()) {
    // A value cannot be scored without its trials or its exposure.
    if (keys.noise_per_point && targets.noise.columns == 0) targets.values = Vectors(0, 0);
    try {
      require_in_range(comm, model, targets.values, targets.noise, sites.data.lines);
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", name, error.what()));
    }
  }
  site_count = global_sum(comm, sites.data.points.rows());
  for (std::size_t c = 0; c < classes_.size(); ++c)
    name_unknown_covariates(comm, name, keys.covariate_names[c], sites.data, c + 1, classes_[c]);
}

}  // namespace samplet::detail
