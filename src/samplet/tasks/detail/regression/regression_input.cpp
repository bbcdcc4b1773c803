#include "samplet/tasks/detail/regression/regression_input.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "samplet/io/store.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

void parse_trend(const Config& trend, Model& model) {
  if (trend.is_number()) {
    model.trend = Trend::known;
    model.known_mean = trend.as<double>();
  } else {
    model.trend =
        trend.one_of({"constant", "linear"}) == "linear" ? Trend::linear : Trend::constant;
  }
}

void parse_mean(const Config& mean, RegressionKeys& keys) {
  if (!mean.is_map()) return parse_trend(mean, keys.model);
  mean.record<std::string>("trend", "constant");
  parse_trend(mean.at("trend"), keys.model);
  for (const Config& column : mean.at("covariates").items()) {
    keys.points.request.fields.push_back({parse_column(column)});
    keys.covariate_names.push_back(column.as<std::string>());
  }
}

void parse_noise(const Config& noise, RegressionKeys& keys) {
  keys.noise_per_point = noise.is_map();
  keys.model.noise = noise.is_map() ? 0 : noise.as<double>();
  if (keys.model.noise < 0) noise.fail("the noise is a variance, so at least 0");
  if (noise.is_map()) keys.points.request.fields.push_back({parse_column(noise.at("column"))});
}

void parse_fit(const Config& root, FitOptions& fit) {
  root.record("fit", std::vector<std::string>{});
  for (const Config& item : root.at("fit").items()) {
    const std::string name =
        item.one_of({"variance", "length_scale", "noise", "smoothness", "angle"});
    fit.variance = fit.variance || name == "variance";
    fit.length_scale = fit.length_scale || name == "length_scale";
    fit.noise = fit.noise || name == "noise";
    fit.smoothness = fit.smoothness || name == "smoothness";
    fit.angle = fit.angle || name == "angle";
  }
  fit.max_iterations =
      static_cast<int>(root.integer("fit_iterations", 1, 10000, fit.max_iterations));
}

/// What the map does not say is as in the training file.
SiteFile parse_site_file(const Config& map, const RegressionKeys& keys) {
  const ReadRequest& training = keys.points.request;
  SiteFile file{parse_point_file(map)};
  ReadRequest& request = file.source.request;
  if (request.columns.empty()) request.columns = training.columns;
  if (request.file.missing.empty()) request.file.missing = training.file.missing;
  request.fields = training.fields;
  request.fields.front().required = map.has("value");
  if (keys.noise_per_point) request.fields.back().required = false;
  if (map.has("value")) request.fields.front().column = parse_column(map.at("value"));
  if (request.columns == training.columns) return file;
  // In a file of another layout a column's number means something else, so optional fields that
  // are given by number are not read.
  const std::vector<Field> fields = std::exchange(request.fields, {});
  for (std::size_t position = 0; position < fields.size(); ++position) {
    const Field& field = fields[position];
    if (!field.required && field.column && std::holds_alternative<int>(*field.column)) {
      file.omitted_fields.push_back(position);
    } else {
      request.fields.push_back(field);
    }
  }
  return file;
}

PredictKeys parse_predict(const Config& map, const RegressionKeys& keys) {
  PredictKeys predict;
  const bool has_file = map.has("file");
  if (map.has("grid")) {
    if (has_file) map.fail("give file or grid, not both");
    if (!keys.covariate_names.empty()) {
      map.at("grid").fail(
          "the mean's covariates are not known on a grid: give the sites in a file");
    }
    predict.grid = map.at("grid");
    check_grid_keys(*predict.grid);
  } else {
    if (!has_file) map.fail_missing("give file or grid");
    predict.file = parse_site_file(map, keys);
  }
  predict.deviation = map.get("std", true);
  if (map.has("samples")) {
    predict.samples = static_cast<int>(map.at("samples").integer("count", 1, 1000000));
    predict.seed = map.at("samples").seed();
  }
  return predict;
}

[[noreturn]] void fail_in_row(const PointSource& source, const PointData& data, std::int64_t row,
                              const std::string& message) {
  throw InputError(
      fmt::format("{}, {} {}: {}", source.file.string(), data.line_unit, data.lines[row], message));
}

/// Reads a file, and checks what only the regression knows about it. The fields come back in their
/// positions in the training file, with the omitted ones empty.
PointData load(MPI_Comm comm, const PointSource& source, const RegressionKeys& keys,
               const std::vector<std::size_t>& omitted_fields = {}) {
  PointData data = load_points(comm, source);
  for (const std::size_t position : omitted_fields) {
    data.fields.emplace(data.fields.begin() + static_cast<std::ptrdiff_t>(position));
  }
  const bool lonlat = keys.model.geometry == Geometry::lonlat;
  if (lonlat && data.points.columns != 2) {
    throw InputError(source.file.string() + ": lonlat takes two columns, longitude and latitude");
  }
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

Targets split_fields(const PointData& data, const RegressionKeys& keys) {
  const Vectors none(0, 0);
  Targets split{data.points, none, data.fields.front().value_or(none), none};
  for (std::size_t c = 0; c < keys.covariate_names.size(); ++c) {
    split.covariates = side_by_side(split.covariates, data.fields[c + 1].value_or(none));
  }
  if (keys.noise_per_point) split.noise = data.fields.back().value_or(none);
  return split;
}

bool has_gap(const Vectors& a, std::int64_t row) {
  return std::any_of(a.row(row), a.row(row + 1), [](double x) { return std::isnan(x); });
}

Observations complete_rows(MPI_Comm comm, const PointData& data, const RegressionKeys& keys) {
  const Targets all = split_fields(data, keys);
  std::vector<std::int64_t> kept;
  std::vector<std::int64_t> lines;
  for (std::int64_t i = 0; i < all.points.rows(); ++i) {
    if (has_gap(all.values, i) || has_gap(all.covariates, i) || has_gap(all.noise, i)) continue;
    kept.push_back(i);
    lines.push_back(data.lines[i]);
  }
  const std::int64_t total = global_sum(comm, all.points.rows());
  const auto left_out = total - global_sum<std::int64_t>(comm, std::ssize(kept));
  const std::string file = keys.points.file.string();
  const char* what = data.fields.size() > 1 ? "a value, a covariate or the noise" : "a value";
  if (left_out == total) throw InputError(fmt::format("{}: every row lacks {}", file, what));
  if (left_out > 0) {
    log_warning(
        fmt::format("{}: left out {} of {} rows that lack {}", file, left_out, total, what));
  }
  return {rows_at(all.points, kept),     rows_at(all.values, kept), rows_at(all.noise, kept),
          rows_at(all.covariates, kept), keys.covariate_names,      std::move(lines)};
}

Model stored_model(const std::filesystem::path& file, const RegressionKeys& keys) {
  const StoredResult stored(file);
  Model model = read_model(stored);
  const auto had = [&](const char* name) {
    return stored.has_attribute("/model", name) && stored.number("/model", name) > 0;
  };
  const Config key = keys.root.at("model");
  if (model.geometry != keys.model.geometry) key.fail("its points.geometry differs from this one");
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

RegressionKeys::RegressionKeys(const Config& config)
    : root(config), points(parse_points(config.at("points"))), accuracy(parse_accuracy(config)) {
  const Config points_map = root.at("points");
  if (points.generated) points_map.at("generate").fail("a regression needs a file with values");
  if (points_map.choice("geometry", {"cartesian", "lonlat"}, "cartesian") == "lonlat") {
    model.geometry = Geometry::lonlat;
    if (points.normalize) points_map.at("normalize").fail("does not go with geometry: lonlat");
  }
  points.request.fields.push_back({parse_column(points_map.at("value"))});

  if (root.has("model")) {
    const Config stored = root.at("model");
    model_file = stored.is_map() ? stored.input_path("file") : root.input_path("model");
    if (root.has("kernel")) root.at("kernel").fail("give kernel or model, not both");
  } else {
    kernels = root.has("kernel") ? root.at("kernel").items() : std::vector{root.section("kernel")};
    if (kernels.empty()) root.at("kernel").fail("expected at least one kernel");
    root.record<std::string>("mean", "constant");
  }
  for (const Config& kernel : kernels) {
    // The number of points is not known yet, but it affects only the variance.
    const Covariance summand = parse_kernel(kernel, 1);
    if (summand.family == Family::matern) kernel.record("smoothness", summand.smoothness);
    kernel.record("angle", summand.angle);
  }
  if (root.has("mean")) parse_mean(root.at("mean"), *this);
  model.noise = unknown;
  if (root.has("noise")) parse_noise(root.at("noise"), *this);
  parse_fit(root, fit);

  if (root.has("predict")) predict = parse_predict(root.at("predict"), *this);
  leave_one_out = root.get("leave_one_out", false);
  const Config output = root.section("output");
  if (output.has("table")) {
    if (!predict) output.at("table").fail("there is nothing to list without the key predict");
    table = output.output_path("table");
  }
  xdmf = xdmf_path(root);
}

RegressionInput::RegressionInput(MPI_Comm comm, const RegressionKeys& keys)
    : model(keys.model_file ? stored_model(*keys.model_file, keys) : keys.model) {
  const PointData data = load(comm, keys.points, keys);
  observations = complete_rows(comm, data, keys);
  count = global_sum(comm, observations.points.rows());
  axis_names = data.axis_names;
  const int dimension = data.points.columns;
  const Extent extent = extent_of(comm, observations.points);

  const double longest = extent.longest_side();
  for (const Config& kernel : keys.kernels) {
    require_kernel_fits(kernel, dimension);
    Covariance& summand = model.kernel.emplace_back(parse_kernel(kernel, count));
    // Scaling the lengths, and not the points, keeps all output in the input's units.
    if (!keys.points.normalize || longest == 0) continue;
    for (double& length : summand.length_scale.values) length *= longest;
  }
  validate_model(model, dimension);
  if (keys.fit.angle && (dimension != 2 || model.geometry == Geometry::lonlat)) {
    keys.root.at("fit").fail("an angle can be fitted only in the plane");
  }
  const auto is_matern = [](const Covariance& c) { return c.family == Family::matern; };
  if (keys.fit.smoothness && std::ranges::none_of(model.kernel, is_matern)) {
    keys.root.at("fit").fail("only the family matern has a smoothness to fit");
  }

  if (!keys.predict) return;
  if (const auto& map = keys.predict->grid) {
    grid = parse_grid(*map, extent);
    site_count = grid->count();
    if (model.geometry != Geometry::lonlat) return;
    const auto upper = map->get<std::vector<double>>("upper");
    if (grid->origin[1] < -90 || upper[1] > 90) {
      map->fail("a latitude is past 90 degrees: are the axes swapped? Longitude comes first");
    }
  } else if (const auto& file = keys.predict->file) {
    const PointData sites = load(comm, file->source, keys, file->omitted_fields);
    if (sites.points.columns != dimension) {
      keys.root.at("predict").fail(
          fmt::format("the sites have {} coordinates, but the points have {}", sites.points.columns,
                      dimension));
    }
    targets = split_fields(sites, keys);
    site_count = global_sum(comm, sites.points.rows());
    for (std::int64_t i = 0; i < targets.covariates.rows(); ++i) {
      if (has_gap(targets.covariates, i))
        fail_in_row(file->source, sites, i, "a covariate is missing");
    }
  }
}

bool RegressionInput::needs_fit(const FitOptions& options) const {
  const auto is_unknown = [](const Covariance& summand) {
    return std::isnan(summand.variance) || std::isnan(summand.length_scale.values[0]);
  };
  return options.variance || options.length_scale || options.noise || options.smoothness ||
         options.angle || std::isnan(model.noise) || std::ranges::any_of(model.kernel, is_unknown);
}

}  // namespace samplet::detail
