#pragma once

// The keys of the regression task.

#include <optional>

#include "samplet/tasks/detail/config/grid_keys.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"

namespace samplet::detail {

/// A file of prediction sites.
struct SiteFile {
  PointSource source;
  /// The positions of those fields of the training file that are not asked of this one, ascending.
  std::vector<std::size_t> omitted_fields{};
};

struct PredictKeys {
  std::optional<SiteFile> file;
  std::optional<Config> grid;
  /// The file is NetCDF, and the sites are all nodes of its grid. The grid's map then has no shape.
  bool is_like_file = false;
  bool deviation = true;
  int samples = 0;
  std::uint64_t seed = 1;
};

/// In both files the fields are the value, the covariates, the noise if it is a column, and the
/// time if there is one.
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
  bool noise_per_point = false;
  FitOptions fit{.variance = false, .length_scale = false, .noise = false, .time_scale = false};
  /// These are the entries of `fit` that have no flag there.
  std::vector<std::string> further_fitted;
  Accuracy accuracy;
  std::optional<PredictKeys> predict;
  bool leave_one_out = false;
  bool wants_likelihood = false;
  std::optional<std::filesystem::path> table;
  std::optional<std::filesystem::path> map;
  std::filesystem::path xdmf;
};

}  // namespace samplet::detail
