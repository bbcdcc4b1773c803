#include "samplet/tasks/detail/regression/regression_input.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "samplet/io/store.hpp"
#include "samplet/models/fitting.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

[[noreturn]] void fail_in_row(const PointSource& source, const PointData& data, std::int64_t row,
                              const std::string& message) {
  throw InputError(
      fmt::format("{}, {} {}: {}", source.file.string(), data.line_unit, data.lines[row], message));
}

/// Moves the last field to the points.
void append_time(const PointSource& source, const std::string& name, PointData& data) {
  if (data.points.columns == max_dimension) {
    throw InputError(source.file.string() +
                     ": with a time there can be at most 3 coordinates: set `columns`");
  }
  const Vectors times = data.fields.back().value_or(Vectors());
  for (std::int64_t i = 0; i < times.rows(); ++i) {
    if (std::isnan(times(i))) fail_in_row(source, data, i, "the time is missing");
  }
  data.points = side_by_side(data.points, times);
  data.axis_names.push_back(name);
  data.dated_axes.push_back(data.dated_fields.back());
  data.axis_units.push_back(data.field_units.back());
  data.fields.pop_back();
}

/// Reads a file, and checks what only the regression knows about it. The fields come back in their
/// positions in the training file, with the omitted ones empty.
PointData load(MPI_Comm comm, const PointSource& source, const RegressionKeys& keys,
               const std::vector<std::size_t>& omitted_fields = {}) {
  PointData data = load_points(comm, source);
  for (const std::size_t position : omitted_fields) {
    data.fields.emplace(data.fields.begin() + static_cast<std::ptrdiff_t>(position));
    data.classes.emplace(data.classes.begin() + static_cast<std::ptrdiff_t>(position));
  }
  const bool lonlat = keys.model.geometry == Geometry::lonlat;
  if (lonlat && data.points.columns != 2) {
    throw InputError(source.file.string() + ": lonlat takes two columns, longitude and latitude" +
                     columns_advice);
  }
  if (keys.time_name) append_time(source, *keys.time_name, data);
  const std::optional<Vectors>& noise = data.fields.back();
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    if (lonlat && std::abs(data.points(i, 1)) > 90) {
      fail_in_row(source, data, i,
                  fmt::format("the latitude {} is past 90 degrees: are the columns swapped? "
                              "Longitude comes first",
                              data.points(i, 1)));
    }
    if (keys.noise_per_point && noise && (*noise)(i) < 0) {
      fail_in_row(source, data, i, "the noise is a variance, so at least 0");
    }
  }
  return data;
}

/// Keeps the rows that have every field.
void keep_complete_rows(MPI_Comm comm, const std::string& file, PointData& data) {
  std::vector<std::int64_t> kept;
  std::vector<std::int64_t> lines;
  for (std::int64_t i = 0; i < data.points.rows(); ++i) {
    const auto lacks = [i](const std::optional<Vectors>& field) {
      return field && std::isnan((*field)(i));
    };
    if (std::ranges::any_of(data.fields, lacks)) continue;
    kept.push_back(i);
    lines.push_back(data.lines[i]);
  }
  const std::int64_t total = global_sum(comm, data.points.rows());
  const auto left_out = total - global_sum<std::int64_t>(comm, std::ssize(kept));
  const char* what = data.fields.size() > 1 ? "a value, a covariate or the noise" : "a value";
  if (left_out == total) throw InputError(fmt::format("{}: every row lacks {}", file, what));
  if (left_out == 0) return;
  log_warning(fmt::format("{}: left out {} of {} rows that lack {}", file, left_out, total, what));
  data.points = rows_at(data.points, kept);
  data.lines = std::move(lines);
  for (auto& field : data.fields) {
    if (field) field = rows_at(*field, kept);
  }
}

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

Model stored_model(const std::filesystem::path& file, const RegressionKeys& keys) {
  const StoredResult stored(file);
  Model model = read_model(stored);
  const auto had = [&](const char* name) {
    return stored.has_attribute("/model", name) && stored.number("/model", name) > 0;
  };
  const Config key = keys.root.at("model");
  if (model.geometry != keys.model.geometry) key.fail("its points.geometry differs from this one");
  if ((model.kernel[0].time_scale != 0) != keys.time_name.has_value()) {
    key.fail(keys.time_name ? "it has no time scale"
                            : "it has a time scale: name the column under points.time");
  }
  if (keys.root.has("transform") && model.transform != keys.model.transform) {
    key.fail("its transform differs from this one");
  }
  if (keys.root.has("mean")) {
    model.trend = keys.model.trend;
    model.known_mean = keys.model.known_mean;
  } else if (had("covariates")) {
    key.fail("its mean has covariates: name their columns under mean");
  }
  if (!keys.root.has("noise") && had("noise_per_point")) {
    key.fail("it has a noise per point: name its column under noise");
  }
  if (keys.root.has("noise") && !(keys.noise_per_point && had("noise_per_point"))) {
    model.noise = keys.model.noise;
  }
  return model;
}

}  // namespace

RegressionInput::RegressionInput(MPI_Comm comm, const RegressionKeys& keys)
    : model(keys.model_file ? stored_model(*keys.model_file, keys) : keys.model) {
  read_observations(comm, keys);
  Extent space = extent_of(comm, observations.points);
  if (keys.time_name) {
    space.lower.pop_back();
    space.upper.pop_back();
  }
  complete_model(keys, space);
  if (!keys.predict) return;
  const PredictKeys& predict = *keys.predict;
  if (predict.grid && keys.time_name) grid_time = parse_coordinate(predict.grid->at("time"));
  if (predict.file) {
    read_sites(comm, keys, *predict.file, predict.is_like_file);
  } else if (predict.grid) {
    read_grid(comm, *predict.grid, space);
  }
  if (keys.map && grid && !map) {
    std::vector<AxisLabel> labels(grid->shape.size());
    for (std::size_t axis = 0; axis < labels.size(); ++axis) labels[axis] = label(axis);
    map = map_grid(*grid, labels, model.geometry == Geometry::lonlat);
  }
  if (map && grid_time) map->time = map_time(*grid_time, label(axis_names.size() - 1));
}

Targets RegressionInput::split_fields(const PointData& data, const RegressionKeys& keys) const {
  const Vectors none(0, 0);
  Targets split{data.points, none, data.fields.front().value_or(none), none};
  for (std::size_t c = 0; c < classes_.size(); ++c) {
    Vectors terms = data.fields[c + 1].value_or(none);
    if (const auto& classes = classes_[c]) terms = classes->at(terms, data.classes[c + 1]);
    split.covariates = side_by_side(split.covariates, terms);
  }
  if (keys.noise_per_point) split.noise = data.fields.back().value_or(none);
  return split;
}

void RegressionInput::read_observations(MPI_Comm comm, const RegressionKeys& keys) {
  const std::string file = keys.points.file.string();
  PointData data = load(comm, keys.points, keys);
  keep_complete_rows(comm, file, data);
  axis_names = data.axis_names;
  dated_axes = data.dated_axes;
  axis_units = data.axis_units;
  value_unit = data.field_units.front();
  if (!keys.root.at("points").has("geometry") && has_geographic_axes(data)) {
    log_warning(fmt::format(
        "{}: {} and {} are taken as coordinates in a plane. Set points.geometry to lonlat for "
        "distances on the Earth, or to cartesian to keep this",
        file, axis_names[0], axis_names[1]));
  }
  keys.root.at("points").record<std::string>("geometry", "cartesian");

  std::vector<std::string> names;
  bool has_constant = model.trend != Trend::known;
  for (std::size_t c = 0; c < keys.covariate_names.size(); ++c) {
    const std::string& name = keys.covariate_names[c];
    if (data.classes[c + 1].empty()) {
      classes_.emplace_back();
      names.push_back(name);
      continue;
    }
    const ClassTerms terms(comm, data.fields[c + 1].value_or(Vectors()), data.classes[c + 1],
                           has_constant);
    if (terms.term_names().empty()) {
      keys.root.at("mean").fail(
          fmt::format("all observations have the same class of {}: leave it out", name));
    }
    for (const std::string& term : terms.term_names())
      names.push_back(fmt::format("{}={}", name, term));
    classes_.emplace_back(terms);
    has_constant = true;  // The terms of all classes add up to one.
  }
  Targets split = split_fields(data, keys);
  observations = {std::move(split.points),     std::move(split.values), std::move(split.noise),
                  std::move(split.covariates), std::move(names),        std::move(data.lines)};

  const std::int64_t total = global_sum(comm, observations.points.rows());
  if (keys.drop_duplicates) observations = without_duplicates(comm, observations);
  count = global_sum(comm, observations.points.rows());
  if (count < total)
    log_info(fmt::format("{}: dropped {} copies of earlier rows", file, total - count));
  // Without noise, copies are merged anyway.
  if (keys.root.at("points").has("duplicates") ||
      (model.noise == 0 && !keys.fit.noise && !keys.noise_per_point))
    return;
  if (const std::int64_t copies = count_duplicates(comm, observations); copies > 0) {
    log_warning(fmt::format(
        "{}: {} of {} rows are copies of earlier ones, which makes the noise seem smaller than it "
        "is. Set points.duplicates to drop, or to keep if they are measurements of their own",
        file, copies, total));
  }
}

void RegressionInput::complete_model(const RegressionKeys& keys, const Extent& space) {
  const int axes = static_cast<int>(space.lower.size());
  // Scaling the lengths, and not the points, keeps all output in the input's units.
  if (keys.points.normalize && space.longest_side() > 0) length_unit = space.longest_side();
  for (Covariance summand : keys.summands(count, axes)) {
    for (double& length : summand.length_scale.values) length *= length_unit;
    model.kernel.push_back(summand);
  }
  validate_model(model, observations.points.columns);
  if (keys.fit.angle && ((axes != 2 && axes != 3) || model.geometry == Geometry::lonlat)) {
    keys.root.at("fit").fail("an angle can be fitted only in the plane and in 3D");
  }
  const auto is_matern = [](const Covariance& c) { return c.family == Family::matern; };
  if (keys.fit.smoothness && std::ranges::none_of(model.kernel, is_matern)) {
    keys.root.at("fit").fail("only the family matern has a smoothness to fit");
  }
}

void RegressionInput::read_grid(MPI_Comm comm, const Config& keys, const Extent& space) {
  const bool lonlat = model.geometry == Geometry::lonlat;
  const bool may_wrap = lonlat && !keys.has("lower") && !keys.has("upper");
  grid = parse_grid(
      keys, may_wrap ? lonlat_extent(comm, column_range(observations.points, 0, 2)) : space);
  site_count = grid->count();
  if (lonlat && (grid->origin[1] < -90 || parse_coordinate(keys.at("upper").items()[1]) > 90)) {
    keys.fail("a latitude is past 90 degrees: are the axes swapped? Longitude comes first");
  }
}

PointData RegressionInput::read_like_file(MPI_Comm comm, const RegressionKeys& keys,
                                          const PointSource& source) {
  PointData training;
  training.axis_names = axis_names;
  training.axis_units = axis_units;
  ReadRequest request = source.request;
  request.geographic = request.geographic || has_geographic_axes(training);
  GridData like = samplet::read_grid(comm, source.file, request);
  PointData& nodes = like.nodes;
  if (request.geographic && request.columns.empty() && !has_geographic_axes(nodes)) {
    keys.root.at("predict").fail(
        std::string("the points are in degrees, but the grid's axes are not") + columns_advice);
  }
  if (request.columns.empty() && model.geometry == Geometry::cartesian &&
      nodes.points.columns > 1 && axis_names.size() > 1 &&
      starts_with_northing({label(0), label(1)})) {
    request.columns.assign(nodes.axis_names.begin(), nodes.axis_names.end());
    std::swap(request.columns[0], request.columns[1]);
    like = samplet::read_grid(comm, source.file, request);
  }
  grid = as_regular(like.grid);
  map = std::move(like.grid);
  if (grid_time) {
    nodes.points =
        side_by_side(nodes.points, Vectors(std::vector(nodes.points.rows(), *grid_time)));
    nodes.dated_axes.push_back(dated_axes.back());
  }
  return std::move(nodes);
}

void RegressionInput::read_sites(MPI_Comm comm, const RegressionKeys& keys, SiteFile file,
                                 bool is_grid) {
  // A covariate is read as in the training file, whatever its first cells hold here.
  const auto first_covariate = 1 - std::ranges::count(file.omitted_fields, 0);
  for (std::size_t c = 0; c < classes_.size(); ++c) {
    file.source.request.fields[first_covariate + c].content =
        classes_[c] ? FieldContent::classes : FieldContent::numbers;
  }
  const PointData sites = is_grid ? read_like_file(comm, keys, file.source)
                                  : load(comm, file.source, keys, file.omitted_fields);
  if (sites.points.columns != observations.points.columns) {
    keys.root.at("predict").fail(
        fmt::format("the sites have {} coordinates, but the points have {}{}", sites.points.columns,
                    observations.points.columns, columns_advice));
  }
  for (std::size_t axis = 0; axis < dated_axes.size(); ++axis) {
    if (sites.dated_axes[axis] == dated_axes[axis]) continue;
    keys.root.at("predict").fail(
        fmt::format("{} holds dates in one file, and numbers in the other", axis_names[axis]));
  }
  targets = split_fields(sites, keys);
  site_count = global_sum(comm, sites.points.rows());
  for (std::size_t c = 0; c < classes_.size(); ++c) {
    name_unknown_covariates(comm, file.source.file.string(), keys.covariate_names[c], sites, c + 1,
                            classes_[c]);
  }
}

bool RegressionInput::needs_fit(const FitOptions& options) const {
  return options.variance || options.length_scale || options.time_scale || options.noise ||
         options.smoothness || options.angle || has_unknowns(model);
}

}  // namespace samplet::detail
