#pragma once

// The keys of the regression task.

#include <optional>

#include "samplet/io/crs.hpp"
#include "samplet/models/averages.hpp"
#include "samplet/models/process_model.hpp"
#include "samplet/tasks/detail/config/grid_keys.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {

/// A file of prediction sites.
struct SiteFile {
  PointSource source;
  /// The positions of those fields of the training file that are not asked of this one, ascending.
  std::vector<std::size_t> omitted_fields{};
};

struct ZoneKeys {
  /// The zones are the polygons of this file, or else the first of the sites' further columns.
  std::optional<std::filesystem::path> polygons;
  std::string name_property;
  /// These are the zone's column, if there is one, and then the weight's, if there is one.
  std::vector<Field> columns;
  bool has_weights = false;
};

struct ValidateKeys {
  int folds = 0;
  double block = 0;
  std::optional<Column> by;
};

struct PredictKeys {
  std::optional<SiteFile> file;
  std::optional<Config> grid;
  /// The file is a raster, and the sites are all nodes of its grid. The grid's map then has no
  /// shape.
  bool is_like_file = false;
  bool deviation = true;
  int samples = 0;
  std::uint64_t seed = 1;
  bool samples_have_noise = false;
  std::optional<Crs> crs;  ///< of the file
  std::vector<double> block;
  std::optional<ZoneKeys> zones;
  AverageOptions averages;  ///< Its thresholds are for plain sites too.
};

/// In both files the fields are the value, the covariates, the noise, the trials or the exposure
/// if that is a column, and the time if there is one.
struct RegressionKeys {
  explicit RegressionKeys(const Config& config);

  std::size_t noise_field() const { return 1 + covariate_names.size(); }
  /// Returns the model's kernels, for `count` points with this many axes of space.
  std::vector<Summand> summands(std::int64_t count, int axes) const;

  Config root;
  PointSource points;
  std::optional<std::string> time_name;
  bool drop_duplicates = false;
  std::vector<Config> kernels;
  bool chooses_kernel = false;
  /// This model has no kernels yet. If `model_file` is set, absent keys are taken from that file.
  Model model;
  std::optional<std::filesystem::path> model_file;
  std::vector<std::string> covariate_names;
  std::optional<Crs> crs;
  std::optional<Likelihood> likelihood;
  std::optional<double> degrees_of_freedom;
  std::optional<FitMethod> fit_method;
  /// Whether a column is read for Observations::noise.
  bool noise_per_point = false;
  FitOptions fit{.variance = false, .length_scale = false, .noise = false, .time_scale = false};
  /// These are the entries of `fit` that have no flag there.
  std::vector<std::string> further_fitted;
  Accuracy accuracy;
  std::optional<PredictKeys> predict;
  bool leave_one_out = false;
  std::optional<ValidateKeys> validate;
  bool wants_likelihood = false;
  std::optional<std::filesystem::path> table;
  std::optional<std::filesystem::path> map;
  std::optional<std::filesystem::path> zone_table;
  std::filesystem::path xdmf;
};

/// These two are in predict_keys.cpp. The first reads a map's key `crs`, if it has one.
std::optional<Crs> parse_crs(const Config& map);
PredictKeys parse_predict(const Config& map, const RegressionKeys& keys);

}  // namespace samplet::detail
