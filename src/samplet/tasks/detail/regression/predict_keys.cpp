// The keys under `predict`.

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/regression/regression_keys.hpp"

namespace samplet::detail {
namespace {

/// What the map does not say is as in the training file.
SiteFile parse_site_file(const Config& map, const RegressionKeys& keys) {
  const ReadRequest& training = keys.points.request;
  SiteFile file{parse_point_file(map)};
  ReadRequest& request = file.source.request;
  if (request.columns.empty()) request.columns = training.columns;
  if (request.file.missing.empty()) request.file.missing = training.file.missing;
  request.geographic = training.geographic;
  request.fields = training.fields;
  request.fields.front().required = map.has("value");
  if (keys.noise_per_point) request.fields[keys.noise_field()].required = false;
  if (keys.time_name && map.has("time"))
    request.fields.back().column = parse_column(map.at("time"));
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

/// The axes are the file's own, and the time is the grid's.
SiteFile parse_like_file(const Config& grid, const RegressionKeys& keys) {
  for (const char* key : {"shape", "lower", "upper"}) {
    if (grid.has(key)) grid.at(key).fail("does not go with like, whose file gives the grid");
  }
  SiteFile file{parse_point_file(grid, "like")};
  ReadRequest& request = file.source.request;
  if (request.file.missing.empty()) request.file.missing = keys.points.request.file.missing;
  request.geographic = keys.points.request.geographic;
  request.fields = keys.points.request.fields;
  request.fields.front().required = false;
  if (keys.noise_per_point) request.fields[keys.noise_field()].required = false;
  if (keys.time_name) request.fields.pop_back();
  return file;
}

ZoneKeys parse_zones(const Config& map, bool has_columns) {
  ZoneKeys zones;
  const auto add_column = [&](const char* key, FieldContent content) {
    if (!has_columns)
      map.at(key).fail(
          "a plain grid has no columns: give the sites in a file, or a grid under like");
    zones.columns.push_back({parse_column(map.at(key)), true, content});
  };
  const bool has_column = map.has("column");
  if (map.has("file")) {
    if (has_column) map.fail("give column or file, not both");
    zones.polygons = map.input_path("file");
    zones.name_property = map.optional<std::string>("name").value_or("");
  } else {
    if (!has_column) map.fail_missing("give column or file");
    add_column("column", FieldContent::labels);
  }
  zones.has_weights = map.has("weight");
  if (zones.has_weights) add_column("weight", FieldContent::numbers);
  return zones;
}

void parse_averages(const Config& map, PredictKeys& predict) {
  if (map.has("block")) {
    predict.block = map.get<std::vector<double>>("block");
    if (predict.block.empty() || std::ranges::min(predict.block) < 0)
      map.at("block").fail("expected the sides of a box, which are at least 0");
    if (predict.samples > 0)
      map.at("samples").fail("samples are of points, so they do not go with block");
  }
  if (map.has("zones")) predict.zones = parse_zones(map.at("zones"), predict.file.has_value());
  if (map.has("exceed")) {
    const auto thresholds = map.get<std::vector<double>>("exceed");
    for (const double threshold : thresholds) {
      if (std::ranges::count(thresholds, threshold) > 1)
        map.at("exceed").fail(fmt::format("it lists {} twice", threshold));
    }
    predict.averages.set_thresholds(thresholds);
  }
  if (!map.has("draws")) return;
  if (predict.block.empty() && !predict.zones)
    map.at("draws").fail("only block and zones take draws");
  predict.averages.set_draws(static_cast<int>(map.at("draws").integer("count", 2, 1000000)),
                             map.at("draws").seed());
}

}  // namespace

std::optional<Crs> parse_crs(const Config& map) {
  if (!map.has("crs")) return std::nullopt;
  const auto definition = map.get<std::string>("crs");
  try {
    return Crs(map.at("crs").is_number() ? "EPSG:" + definition : definition);
  } catch (const InputError& error) {
    map.at("crs").fail(error.what());
  }
}

PredictKeys parse_predict(const Config& map, const RegressionKeys& keys) {
  PredictKeys predict;
  const bool has_file = map.has("file");
  if (map.has("grid")) {
    if (has_file) map.fail("give file or grid, not both");
    predict.grid = map.at("grid");
    predict.is_like_file = predict.grid->has("like");
    if (predict.is_like_file) {
      predict.file = parse_like_file(*predict.grid, keys);
    } else if (keys.covariate_names.empty()) {
      check_grid_keys(*predict.grid);
    } else {
      map.at("grid").fail(
          "the mean's covariates are not known on a grid: give a NetCDF file or a GeoTIFF that has "
          "them under like, or the sites in a file");
    }
    if (keys.time_name) {
      if (!predict.grid->has("time"))
        predict.grid->fail_missing("the points have a time, so give the grid's time");
      check_coordinate(predict.grid->at("time"));
    }
  } else {
    if (!has_file) map.fail_missing("give file or grid");
    predict.file = parse_site_file(map, keys);
  }
  predict.deviation = map.get("std", true);
  if (map.has("samples")) {
    predict.samples = static_cast<int>(map.at("samples").integer("count", 1, 1000000));
    predict.seed = map.at("samples").seed();
    predict.samples_have_noise =
        map.at("samples").has("noise") && map.at("samples").get<bool>("noise");
  }
  if (predict.file) predict.crs = parse_crs(predict.grid ? *predict.grid : map);
  parse_averages(map, predict);
  return predict;
}

}  // namespace samplet::detail
