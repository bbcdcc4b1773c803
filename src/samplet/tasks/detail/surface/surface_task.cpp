#include "samplet/tasks/detail/surface/surface_task.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/store.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/models/process_model.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/tasks/detail/config/grid_keys.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"
#include "samplet/tasks/detail/regression/prediction_output.hpp"
#include "samplet/tasks/detail/surface/surface_output.hpp"

namespace samplet::detail {
namespace {

/// A node has four numbers in the table of the interpolation, as many in its temporaries, and two
/// in the result.
constexpr double bytes_per_node = 80;
/// The forecast assumes that one in this many nodes is evaluated, and the others interpolated.
constexpr std::int64_t nodes_per_evaluation = 4;

std::array<double, 3> parse_position(const Config& list) {
  const auto numbers = list.as<std::vector<double>>();
  if (numbers.size() != 3) list.fail("needs three numbers: x, y and z");
  return {numbers[0], numbers[1], numbers[2]};
}

SurfaceOptions parse_options(const Config& root) {
  const std::map<std::string, Constraints> kinds{{"normals", Constraints::normals},
                                                 {"enclosing", Constraints::enclosing},
                                                 {"values", Constraints::values}};
  if (!root.has("constraints")) root.record<std::string>("constraints", "normals");
  SurfaceOptions options{root.pick("constraints", kinds)};
  if (root.has("max_points") && options.constraints == Constraints::values) {
    root.at("max_points").fail("points with values are not thinned; use points.subsample");
  }
  if (root.has("max_points"))
    options.max_points = root.integer("max_points", fewest_scan_points, std::int64_t{1} << 40);
  options.closed = root.get("closed", true);
  if (!options.closed && options.constraints != Constraints::normals)
    root.at("closed").fail("an open mesh needs constraints: normals");
  if (root.has("sphere")) {
    const Config map = root.at("sphere");
    if (options.constraints != Constraints::enclosing) map.fail("needs constraints: enclosing");
    options.sphere = {parse_position(map.at("center")), map.positive("radius")};
  }
  return options;
}

void leave_out_missing_values(MPI_Comm comm, Scan& scan) {
  std::vector<std::int64_t> kept;
  for (std::int64_t i = 0; i < scan.values.rows(); ++i) {
    if (!std::isnan(scan.values(i))) kept.push_back(i);
  }
  const std::int64_t missing = global_sum(comm, scan.values.rows() - std::ssize(kept));
  if (missing > 0) log_warning(fmt::format("{} rows have no value and are left out", missing));
  scan.points = rows_at(scan.points, kept);
  scan.values = rows_at(scan.values, kept);
}

class SurfaceTask : public Task {
 public:
  explicit SurfaceTask(const Config& root)
      : root_(root),
        source_(parse_points(root.at("points"))),
        options_(parse_options(root)),
        accuracy_(parse_accuracy(root)),
        deviation_(root.get("std", true)),
        noise_(root.optional<double>("noise")),
        xdmf_path_(xdmf_path(root)) {
    parse_scan_keys(root.at("points"));
    // A variance or a noise that the user gives is meant as it is.
    const bool is_distance = options_.constraints == Constraints::normals;
    calibrates_ = root.get("calibrate", is_distance && !noise_ && !root.has("kernel"));
    if (calibrates_ && !is_distance)
      root.at("calibrate").fail("needs constraints: normals, whose field is a distance");
    if (noise_ && *noise_ < 0) root.at("noise").fail("is a variance, and cannot be negative");
    if (root.has("kernel")) kernels_ = root.at("kernel").items();
    for (const Config& map : kernels_) parse_kernel(map, {KernelUse::Task::surface});
    const Config grid = root.section("grid");
    const auto shape = grid.get("shape", std::vector<std::int64_t>{128, 128, 128});
    if (shape.size() != 3 || *std::min_element(shape.begin(), shape.end()) < 3) {
      grid.at("shape").fail("needs three numbers of nodes, each at least 3");
    }
    check_grid_keys(grid);
    if (const Config output = root.section("output"); output.has("mesh")) {
      mesh_path_ = output.output_path("mesh");
      mesh_format_ = mesh_format_of(mesh_path_);
      if (!mesh_format_) output.at("mesh").fail("must end in .ply or .obj");
    }
  }

  void read(MPI_Comm comm) override {
    PointData data = load_points(comm, source_);
    if (data.points.columns != 3) {
      root_.at("points").fail(fmt::format("a surface needs points in 3D, not in {}D{}",
                                          data.points.columns, columns_advice));
    }
    scan_.points = std::move(data.points);
    scan_.normals = std::move(data.normals).value_or(Vectors(0, 0));
    if (!data.fields.empty()) {
      scan_.values = std::move(data.fields[0]).value_or(Vectors(0, 0));
      leave_out_missing_values(comm, scan_);
    }
    // The constraints come first, because their number decides the memory.
    const Stopwatch watch;
    given_points_ = scan_.points;
    if (drops_strays_) drop_strays(comm, data);
    const VolumeGrid grid =
        parse_grid(root_.section("grid"), extent_around(comm, scan_.points, options_.closed))
            .as<3>();
    problem_ = pose_surface(comm, scan_, grid, options_);
    posing_seconds_ = watch.seconds();
    constraint_count_ = global_sum(comm, problem_.constraints.points.rows());
    apply_model_keys(source_.normalize ? extent_of(comm, scan_.points).longest_side() : 1);
    if (problem_.sphere) {
      const auto& [center, radius] = *problem_.sphere;
      root_.section("sphere").record("center", std::vector(center.begin(), center.end()));
      root_.section("sphere").record("radius", radius);
    }
  }

  Forecast forecast(MPI_Comm /*comm*/, const Launch& launch) const override {
    const VolumeGrid& grid = problem_.grid;
    const RegressionForecast model =
        forecast_regression({constraint_count_, 3, grid.count() / nodes_per_evaluation, deviation_,
                             launch.ranks, launch.threads},
                            accuracy_);
    // A rank also holds the lines around its own, and may get a whole plane of the result.
    const double nodes = static_cast<double>(grid.count()) / launch.ranks;
    const auto plane = static_cast<double>(grid.shape[0] * grid.shape[1]);
    const double for_grid = bytes_per_node * (nodes + 3 * std::min(nodes, plane)) + 16 * plane;
    Forecast result{model.fullest_rank_bytes + for_grid, model.bytes / launch.ranks + for_grid,
                    model.nonzeros};
    result.summary = describe_problem();
    return result;
  }

  void run(Run& run) override {
    run.timings["constraints"] = posing_seconds_;
    run.timings["read"] -= posing_seconds_;
    run.summary = describe_problem();
    run.result.write_rows("/points", given_points_);
    run.result.write("/strays", strays_);

    const Stopwatch solving;
    GaussianProcess process(run.comm, problem_.constraints, model_, accuracy_);
    run.timings["solve"] = solving.seconds();
    const Stopwatch extracting;
    Surface surface =
        extract_surface(run.comm, process, problem_, {deviation_, accuracy_.tolerance});
    run.timings["surface"] = extracting.seconds();
    report_timings(run, process.solver_report());

    if (options_.constraints != Constraints::values) {
      const Stopwatch checking;
      const SurfaceCheck check = check_surface(run.comm, process, problem_, surface, scan_.points);
      run.timings["check"] = checking.seconds();
      const bool scales = calibrates_ && deviation_;
      if (scales) calibrate(check.deviation_scale, surface);
      report_surface_check(run, check, scales);
    }

    write_constraints(run, problem_);
    write_process_model(run.result, process, model_);
    Xdmf xdmf(run.result.path());
    write_grid(run.result, xdmf, problem_.grid.as(), surface.field);
    store_mesh(run, xdmf, surface);
    if (mesh_format_)
      write_mesh(run.comm, run.result.side_file(mesh_path_), *mesh_format_, surface.mesh);
    run.result.set_attribute("/grid", "direct_evaluations", surface.direct_evaluations);
    run.result.set_attribute("/grid", "interpolation_error", surface.interpolation_error);
    run.summary.push_back({"direct evaluations", std::to_string(surface.direct_evaluations)});
    run.summary.push_back(
        {"interpolation error", fmt::format("{:.2g}", surface.interpolation_error)});
    report_check(run, "/grid", surface.field.check);
    xdmf.save(run.comm, run.result, xdmf_path_);
  }

 private:
  void parse_scan_keys(const Config& points) {
    if (options_.constraints != Constraints::values) {
      if (points.has("value")) points.at("value").fail("needs constraints: values");
      const std::string normals = points.choice("normals", {"file", "estimate", "keep"}, "file");
      source_.request.normals = normals != "estimate";
      source_.request.skip_missing_points = true;
      options_.keep_normals = normals == "keep";
      drops_strays_ = points.choice("strays", {"drop", "keep"}, "drop") == "drop";
      return;
    }
    if (source_.generated) points.at("generate").fail("gives no values for constraints: values");
    source_.request.fields.push_back({parse_column(points.at("value"))});
  }

  void drop_strays(MPI_Comm comm, const PointData& data) {
    strays_ = remove_strays(comm, scan_);
    stray_count_ = global_sum<std::int64_t>(comm, std::ssize(strays_));
    const std::int64_t line =
        global_min(comm, strays_.empty() ? INT64_MAX : data.lines[strays_.front()]);
    const std::int64_t first = first_global_row(comm, given_points_.rows());
    for (std::int64_t& row : strays_) row += first;
    if (stray_count_ == 0) return;
    const std::string message = fmt::format(
        "left out {} stray points of {}, the first at {} {}; points.strays: keep uses them",
        stray_count_, data.total_rows, data.line_unit, line);
    // Nearly every real scan has a few.
    stray_count_ > data.total_rows / 1000 ? log_warning(message) : log_info(message);
  }

  /// Puts the given kernel and noise in place of the defaults. Length scales are in units of
  /// `unit`.
  void apply_model_keys(double unit) {
    const Covariance fallback = problem_.model.kernel[0];
    model_ = problem_.model;
    if (kernels_.empty()) {
      root_.section("kernel").record<std::string>("family", "exponential");
    } else {
      model_.kernel().clear();
      for (const Config& map : kernels_) {
        model_.kernel().push_back(parse_kernel(map, {KernelUse::Task::surface, constraint_count_}));
        require_kernel_fits(map, model_.kernel().back(), 3);
      }
    }
    const auto maps = root_.at("kernel").items();
    double variance = 0;
    for (std::size_t k = 0; k < maps.size(); ++k) {
      Summand& summand = model_.kernel()[k];
      if (maps[k].has("length_scale")) {
        summand.scale("length_scale", unit);
      } else {
        summand.set("length_scale", fallback.length_scale.values);
        maps[k].record("length_scale", fallback.length_scale.values[0] / unit);
      }
      if (!maps[k].has("variance")) {
        summand.set("variance", fallback.variance / static_cast<double>(maps.size()));
        maps[k].record("variance", summand.parameters()["variance"]);
      }
      variance += summand.parameters()["variance"];
    }
    model_.set_noise(noise_.value_or(model_.noise() * (variance / fallback.variance)));
    for (double& own : problem_.constraints.noise.values) own *= variance / fallback.variance;
    root_.record("noise", model_.noise());
    model_.validate(3);
  }

  void calibrate(double scale, Surface& surface) {
    scale_deviations(scale, problem_, surface);
    for (Summand& summand : model_.kernel()) summand.scale("variance", scale * scale);
    model_.set_noise(model_.noise() * (scale * scale));
  }

  Summary describe_problem() const {
    const VolumeGrid& grid = problem_.grid;
    return {{"stray points", std::to_string(stray_count_)},
            {"scan points used", std::to_string(problem_.scan_points_used)},
            {"constraints", std::to_string(constraint_count_)},
            {"grid", fmt::format("{} x {} x {}", grid.shape[0], grid.shape[1], grid.shape[2])}};
  }

  Config root_;
  PointSource source_;
  SurfaceOptions options_;
  Accuracy accuracy_;
  bool deviation_;
  std::optional<double> noise_;
  std::vector<Config> kernels_;
  std::filesystem::path xdmf_path_;
  std::filesystem::path mesh_path_;
  std::optional<MeshFormat> mesh_format_;
  bool calibrates_ = false;
  bool drops_strays_ = false;

  Points given_points_;
  std::vector<std::int64_t> strays_;  ///< global rows of those
  std::int64_t stray_count_ = 0;
  Scan scan_;
  SurfaceProblem problem_;
  /// This takes the place of the problem's own.
  ProcessModel model_ = Model();
  std::int64_t constraint_count_ = 0;
  double posing_seconds_ = 0;
};

}  // namespace

std::unique_ptr<Task> parse_surface_task(const Config& root) {
  return std::make_unique<SurfaceTask>(root);
}

}  // namespace samplet::detail
