#include "samplet/tasks/detail/regression/regression_keys.hpp"

#include <fmt/format.h>

#include <cctype>

#include "samplet/models/response.hpp"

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
  const auto add = [&](const std::string& key, FieldContent content) {
    for (const Config& column : mean.at(key).items()) {
      keys.points.request.fields.push_back({parse_column(column), true, content});
      keys.covariate_names.push_back(column.as<std::string>());
    }
  };
  const bool has_classes = mean.has("classes");
  if (mean.has("covariates") || !has_classes) add("covariates", FieldContent::numbers_or_classes);
  if (has_classes) add("classes", FieldContent::classes);
}

void parse_noise(const Config& noise, RegressionKeys& keys) {
  keys.noise_per_point = noise.is_map();
  keys.model.noise = noise.is_map() ? 0 : noise.as<double>();
  if (keys.model.noise < 0) noise.fail("the noise is a variance, so at least 0");
  if (noise.is_map()) keys.points.request.fields.push_back({parse_column(noise.at("column"))});
}

void parse_likelihood(const Config& root, RegressionKeys& keys) {
  const Config key = root.at("likelihood");
  const Likelihood likelihood =
      likelihood_named((key.is_map() ? key.at("family") : key).one_of(likelihood_names()));
  keys.likelihood = likelihood;
  if (likelihood == Likelihood::gaussian) return;
  if (keys.noise_per_point)
    root.at("noise").fail("only the likelihood gaussian takes a noise per point");
  if (likelihood == Likelihood::student_t && key.is_map() && key.has("degrees_of_freedom"))
    keys.degrees_of_freedom = key.positive("degrees_of_freedom");
  const std::string size = size_name(likelihood);
  keys.noise_per_point = key.is_map() && !size.empty() && key.has(size);
  if (keys.noise_per_point) {
    keys.points.request.fields.push_back({parse_column(key.at(size))});
  } else if (likelihood == Likelihood::binomial) {
    key.fail_missing("name the column of the trials, as in {family: binomial, trials: n}");
  }
}

ValidateKeys parse_validate(const Config& map) {
  ValidateKeys validate;
  const bool has_block = map.has("block");
  if (map.has("by")) {
    if (has_block) map.fail("give block or by, not both");
    validate.by = parse_column(map.at("by"));
  } else {
    if (!has_block) map.fail_missing("give block or by");
    validate.block = map.positive("block");
  }
  if (has_block || map.has("folds"))
    validate.folds = static_cast<int>(map.integer("folds", 2, 100000, 5));
  return validate;
}

void parse_fit(const Config& root, RegressionKeys& keys) {
  const std::vector<std::string> flagged{"variance", "length_scale", "time_scale",
                                         "noise",    "smoothness",   "angle"};
  std::vector<std::string> names = flagged;
  for (const std::string& family : family_names()) {
    const Summand periodic = Summand::of_family(family).set_period(1);
    for (const KernelParameter& parameter : periodic.parameters()) {
      if (std::ranges::count(names, parameter.name()) == 0) names.push_back(parameter.name());
    }
  }
  FitOptions& fit = keys.fit;
  root.record("fit", std::vector<std::string>{});
  for (const Config& item : root.at("fit").items()) {
    const std::string name = item.one_of(names);
    if (std::ranges::count(flagged, name) == 0) keys.further_fitted.push_back(name);
    fit.variance = fit.variance || name == "variance";
    fit.length_scale = fit.length_scale || name == "length_scale";
    fit.time_scale = fit.time_scale || name == "time_scale";
    fit.noise = fit.noise || name == "noise";
    fit.smoothness = fit.smoothness || name == "smoothness";
    fit.angle = fit.angle || name == "angle";
  }
  if (root.has("fit_method"))
    keys.fit_method =
        root.choice("fit_method", {"ml", "reml"}) == "reml" ? FitMethod::reml : FitMethod::ml;
  fit.max_iterations =
      static_cast<int>(root.integer("fit_iterations", 1, 10000, fit.max_iterations));
}

void parse_kernels(const Config& root, RegressionKeys& keys) {
  root.record<std::string>("mean", "constant");
  if (root.has("kernel") && !root.at("kernel").is_map() && !root.at("kernel").is_list()) {
    keys.chooses_kernel = root.at("kernel").one_of({"auto"}) == "auto";
    return;
  }
  keys.kernels =
      root.has("kernel") ? root.at("kernel").items() : std::vector{root.section("kernel")};
  if (keys.kernels.empty()) root.at("kernel").fail("expected at least one kernel");
  for (const Config& kernel : keys.kernels) {
    // The points are not known yet, but they affect only the variance and the number of lengths.
    const KernelUse use{KernelUse::Task::regression, 1, 1, keys.time_name.has_value()};
    record_kernel_defaults(kernel, parse_kernel(kernel, use));
  }
}

/// Other programs go by a file's extension, so it must not promise another format.
std::filesystem::path output_in_format(const Config& output, const std::string& key,
                                       const char* format, const std::string& own) {
  const std::string known =
      ".csv .txt .nc .nc4 .tif .tiff .asc .img .grib .grb .zarr .h5 .hdf5 .png .jpg .jpeg .pdf "
      ".svg .shp .gpkg .json .geojson .kml .xls .xlsx .ods .parquet .vtk .vti .ply .obj .las .gz "
      ".zip ";
  std::filesystem::path path = output.output_path(key);
  std::string extension = path.extension().string();
  for (char& c : extension) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  const auto is_in = [&](const std::string& list) {
    return !extension.empty() && list.find(extension + " ") != std::string::npos;
  };
  if (is_in(known) && !is_in(own + " ")) {
    output.at(key).fail(
        fmt::format("it is written as {}, which {} does not stand for: end it in {}", format,
                    extension, own.substr(0, own.find(' '))));
  }
  return path;
}

}  // namespace

RegressionKeys::RegressionKeys(const Config& config)
    : root(config), points(parse_points(config.at("points"))), accuracy(parse_accuracy(config)) {
  const Config points_map = root.at("points");
  if (points.generated) points_map.at("generate").fail("a regression needs a file with values");
  if (points_map.has("geometry") &&
      points_map.choice("geometry", {"cartesian", "lonlat"}) == "lonlat") {
    model.geometry = Geometry::lonlat;
    points.request.geographic = true;
    if (points.normalize) points_map.at("normalize").fail("does not go with geometry: lonlat");
  }
  points.request.fields.push_back({parse_column(points_map.at("value"))});
  time_name = points_map.optional<std::string>("time");
  crs = parse_crs(points_map);
  drop_duplicates =
      points_map.has("duplicates") && points_map.choice("duplicates", {"keep", "drop"}) == "drop";

  if (root.has("model")) {
    const Config stored = root.at("model");
    model_file = stored.is_map() ? stored.input_path("file") : root.input_path("model");
    if (root.has("kernel")) root.at("kernel").fail("give kernel or model, not both");
  } else {
    parse_kernels(root, *this);
  }
  if (root.has("transform") && root.choice("transform", {"none", "log"}) == "log")
    model.transform = ValueTransform::log;
  if (root.has("mean")) parse_mean(root.at("mean"), *this);
  model.noise = unknown;
  if (root.has("noise")) parse_noise(root.at("noise"), *this);
  if (root.has("likelihood")) parse_likelihood(root, *this);
  if (time_name)
    points.request.fields.push_back(
        {parse_column(points_map.at("time")), true, FieldContent::times});
  parse_fit(root, *this);
  if (fit.time_scale && !time_name) root.at("fit").fail("a time_scale needs points.time");
  if (chooses_kernel && (fit.smoothness || fit.angle || !further_fitted.empty())) {
    root.at("fit").fail(
        "kernel: auto decides itself whether to fit the smoothness and the angle, or any such "
        "parameter");
  }

  if (root.has("predict")) predict = parse_predict(root.at("predict"), *this);
  leave_one_out = root.get("leave_one_out", false);
  if (root.has("validate")) validate = parse_validate(root.at("validate"));
  wants_likelihood = root.has("log_likelihood") ? root.get<bool>("log_likelihood")
                                                : !predict && !leave_one_out && !validate;
  const Config output = root.section("output");
  if (output.has("table")) {
    if (!predict) output.at("table").fail("there is nothing to list without the key predict");
    table = output_in_format(output, "table", "CSV", ".csv .txt");
  }
  if (output.has("map")) {
    if (!predict || !predict->grid) output.at("map").fail("a map needs predict.grid");
    map = output_in_format(output, "map", "NetCDF or GeoTIFF", ".nc .nc4 .tif .tiff");
  }
  if (output.has("zones")) {
    if (!predict || !predict->zones)
      output.at("zones").fail("there is nothing to list without predict.zones");
    zone_table = output_in_format(output, "zones", "CSV", ".csv .txt");
  }
  xdmf = xdmf_path(root);
}

std::vector<Summand> RegressionKeys::summands(std::int64_t count, int axes) const {
  if (chooses_kernel) {
    return {Covariance{
        .length_scale = unknown, .variance = unknown, .time_scale = time_name ? unknown : 0}};
  }
  std::vector<Summand> list;
  for (const Config& kernel : kernels) {
    list.push_back(
        parse_kernel(kernel, {KernelUse::Task::regression, count, axes, time_name.has_value()}));
    require_kernel_fits(kernel, list.back(), axes + (time_name ? 1 : 0));
  }
  return list;
}

}  // namespace samplet::detail
