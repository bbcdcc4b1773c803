#pragma once

// The data that the keys of the regression task name.

#include <optional>

#include "samplet/io/map.hpp"
#include "samplet/io/polygons.hpp"
#include "samplet/models/observations.hpp"
#include "samplet/models/process_model.hpp"
#include "samplet/models/validation.hpp"
#include "samplet/tasks/detail/regression/survey_file.hpp"

namespace samplet::detail {

/// The sites at which to predict. Optional members have no columns; NaN marks a missing entry.
struct Targets {
  Points points;
  Vectors covariates{0, 0};
  Vectors values{0, 0};
  Vectors noise{0, 0};
};

/// Which sites make up which zones. A site is listed once for each zone that it is in.
struct Zones {
  std::vector<std::string> names;
  std::vector<std::int64_t> rows;
  std::vector<std::int64_t> zones;
  Vectors weights{0, 0};
};

class RegressionInput {
 public:
  /// Collective. Reads and validates. A grid's sites are not made yet.
  RegressionInput(MPI_Comm comm, const RegressionKeys& keys);

  /// Whether the keys ask for a fit, or leave a parameter unknown.
  bool needs_fit(const FitOptions& options) const;

  /// Collective. Makes a grid's sites, and sorts the sites into their zones.
  void complete_sites(MPI_Comm comm, const PredictKeys& predict);

  Observations observations;
  std::int64_t count = 0;
  /// These three have an entry for each column of the points, of which a time is the last.
  std::vector<std::string> axis_names;
  std::vector<bool> dated_axes;
  std::vector<std::string> axis_units;
  std::string value_unit;
  /// The length scales of the keys are multiples of this.
  double length_unit = 1;
  ProcessModel model;
  Targets targets;
  std::int64_t site_count = 0;
  /// A grid that is like a file's has its sites among the targets, and is regular only if the
  /// file's is. Only the map keeps that file's units.
  std::optional<RegularGrid<>> grid;
  std::optional<MapGrid> map;
  std::optional<double> grid_time;
  Zones zones;
  /// If polygons mask a grid, these are the sites that are left.
  std::optional<std::vector<std::int64_t>> unmasked;
  std::optional<Folds> folds;

 private:
  /// Returns each observation's group for a validation, if a column names them.
  std::vector<std::int64_t> read_observations(MPI_Comm comm, const RegressionKeys& keys);
  void complete_model(const RegressionKeys& keys, const Extent& space);
  // These are in regression_sites.cpp.
  void read_targets(MPI_Comm comm, const RegressionKeys& keys, const PredictKeys& predict,
                    const Extent& space);
  void read_grid(MPI_Comm comm, const Config& keys, const Extent& space);
  SurveyFile read_like_file(MPI_Comm comm, const PredictKeys& predict);
  void read_sites(MPI_Comm comm, const RegressionKeys& keys, PredictKeys predict);
  void match_observations(const RegressionKeys& keys, const std::string& file, SurveyFile& sites);
  // These are in regression_systems.cpp.
  void adopt_system(const RegressionKeys& keys, const PointData& data);
  /// Converts the sites to the observations' coordinate system, or refuses them.
  void match_systems(const RegressionKeys& keys, const PredictKeys& predict, SurveyFile& sites);
  /// Returns the first two coordinates of the sites as `crs_` has them.
  Points sites_in_system() const;
  // This is in regression_zones.cpp, with `complete_sites`.
  void locate_sites(MPI_Comm comm, const std::filesystem::path& file);

  AxisLabel label(std::size_t axis) const {
    return {axis_names[axis], axis_units[axis], dated_axes[axis]};
  }
  Targets split_fields(const PointData& data, const RegressionKeys& keys) const;

  CoordinateReference reference_;
  std::optional<Crs> crs_;
  std::optional<Polygons> polygons_;
  std::vector<FurtherColumn> zone_columns_;
  std::vector<std::string> field_units_;
  /// This has an entry for each covariate, which is empty for one of numbers.
  std::vector<std::optional<ClassTerms>> classes_;
};

}  // namespace samplet::detail
