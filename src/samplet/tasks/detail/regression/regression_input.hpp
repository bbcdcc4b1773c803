#pragma once

// The keys of the regression task, and the data that they name.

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
  bool deviation = true;
  int samples = 0;
  std::uint64_t seed = 1;
};

/// In both files the fields are the value, the covariates, and then the noise if it is a column.
struct RegressionKeys {
  explicit RegressionKeys(const Config& config);

  Config root;
  PointSource points;
  std::vector<Config> kernels;
  /// This model has no kernels yet. If `model_file` is set, absent keys are taken from that file.
  Model model;
  std::optional<std::filesystem::path> model_file;
  std::vector<std::string> covariate_names;
  bool noise_per_point = false;
  FitOptions fit{false, false, false, false, false};
  Accuracy accuracy;
  std::optional<PredictKeys> predict;
  bool leave_one_out = false;
  std::optional<std::filesystem::path> table;
  std::filesystem::path xdmf;
};

/// The sites at which to predict. Optional members have no columns; NaN marks a missing entry.
struct Targets {
  Points points;
  Vectors covariates{0, 0};
  Vectors values{0, 0};
  Vectors noise{0, 0};
};

struct RegressionInput {
  /// Collective. Reads and validates. A grid's sites are not made yet.
  RegressionInput(MPI_Comm comm, const RegressionKeys& keys);

  /// Whether the keys ask for a fit, or leave a parameter unknown.
  bool needs_fit(const FitOptions& options) const;

  Observations observations;
  std::int64_t count = 0;
  std::vector<std::string> axis_names;
  Model model;
  Targets targets;
  std::int64_t site_count = 0;
  std::optional<RegularGrid<>> grid;
};

}  // namespace samplet::detail
