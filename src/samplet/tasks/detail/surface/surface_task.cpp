#include "samplet/tasks/detail/surface/surface_task.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/io/store.hpp"
#include "samplet/io/write.hpp"
#include "samplet/models/planning.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/tasks/detail/config/grid_keys.hpp"
#include "samplet/tasks/detail/config/shared_keys.hpp"
#include "samplet/tasks/detail/regression/prediction_output.hpp"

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
  if (options.constraints != Constraints::values) {
    options.max_points = root.integer("max_points", fewest_scan_points, std::int64_t{1} << 40,
                                      default_max_points(options.constraints));
  }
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
    if (noise_ && *noise_ < 0) root.at("noise").fail("is a variance, and cannot be negative");
    if (root.has("kernel")) kernels_ = root.at("kernel").items();
    for (const Config& map : kernels_) check_kernel_keys(map);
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
    const VolumeGrid grid =
        parse_grid(root_.section("grid"), extent_around(comm, scan_.points)).as<3>();

    // The constraints come first, because their number decides the memory.
    const Stopwatch watch;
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
    run.result.write_rows("/points", scan_.points);
    run.result.write_rows("/constraints/points", problem_.constraints.points);
    run.result.write("/constraints/values", problem_.constraints.values.values);
    if (problem_.constraints.noise.columns > 0) {
      run.result.write("/constraints/noise", problem_.constraints.noise.values);
    }
    run.result.set_attribute("/constraints", "scan_points", problem_.scan_points_used);

    const Stopwatch solving;
    GaussianProcess process(run.comm, problem_.constraints, problem_.model, accuracy_);
    run.timings["solve"] = solving.seconds();
    const Stopwatch extracting;
    const Surface surface =
        extract_surface(run.comm, process, problem_, {deviation_, accuracy_.tolerance});
    run.timings["surface"] = extracting.seconds();
    report_timings(run, process.solver_report());

    write_model(run.result, process);
    Xdmf xdmf(run.result.path());
    write_grid(run.result, xdmf, problem_.grid.as(), surface.field);
    store_mesh(run, xdmf, surface);
    if (options_.constraints != Constraints::values) report_scan_distances(run, surface.mesh);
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
      source_.request.normals = points.choice("normals", {"file", "estimate"}, "file") == "file";
      return;
    }
    if (source_.generated) points.at("generate").fail("gives no values for constraints: values");
    source_.request.fields.push_back({parse_column(points.at("value"))});
  }

  /// Puts the given kernel and noise in place of the defaults. Length scales are in units of
  /// `unit`.
  void apply_model_keys(double unit) {
    Model& model = problem_.model;
    const Covariance fallback = model.kernel[0];
    if (kernels_.empty()) {
      root_.section("kernel").record<std::string>("family", "exponential");
    } else {
      model.kernel.clear();
      for (const Config& map : kernels_) {
        model.kernel.push_back(parse_kernel(map, constraint_count_));
      }
    }
    const auto maps = root_.at("kernel").items();
    double variance = 0;
    for (std::size_t k = 0; k < maps.size(); ++k) {
      Covariance& summand = model.kernel[k];
      if (!kernels_.empty()) require_kernel_fits(maps[k], 3);
      if (maps[k].has("length_scale")) {
        for (double& length : summand.length_scale.values) length *= unit;
      } else {
        summand.length_scale = fallback.length_scale;
        maps[k].record("length_scale", fallback.length_scale.values[0] / unit);
      }
      if (!maps[k].has("variance")) {
        summand.variance = fallback.variance / static_cast<double>(maps.size());
        maps[k].record("variance", summand.variance);
      }
      variance += summand.variance;
    }
    model.noise = noise_.value_or(model.noise * (variance / fallback.variance));
    for (double& own : problem_.constraints.noise.values) own *= variance / fallback.variance;
    root_.record("noise", model.noise);
  }

  Summary describe_problem() const {
    const VolumeGrid& grid = problem_.grid;
    return {{"scan points used", std::to_string(problem_.scan_points_used)},
            {"constraints", std::to_string(constraint_count_)},
            {"grid", fmt::format("{} x {} x {}", grid.shape[0], grid.shape[1], grid.shape[2])}};
  }

  void store_mesh(Run& run, Xdmf& xdmf, const Surface& surface) const {
    const Mesh& mesh = surface.mesh;
    const std::int64_t vertices = global_sum(run.comm, mesh.vertices.rows());
    const auto triangles = global_sum<std::int64_t>(run.comm, std::ssize(mesh.triangles) / 3);
    run.result.write_rows("/mesh/vertices", mesh.vertices);
    run.result.write("/mesh/triangles", mesh.triangles, {triangles, 3});
    std::vector<XdmfField> fields;
    if (deviation_) {
      run.result.write("/mesh/std", mesh.deviation.values);
      fields.push_back({"std", "/mesh/std"});
    }
    xdmf.add_mesh("mesh", "/mesh/vertices", vertices, "/mesh/triangles", triangles, fields);
    if (mesh_format_) write_mesh(run.comm, run.result.side_file(mesh_path_), *mesh_format_, mesh);

    run.result.set_attribute("/mesh", "parts", surface.parts);
    run.result.set_attribute("/mesh", "genus", surface.genus);
    run.result.set_attribute("/mesh", "volume", surface.volume);
    run.result.set_attribute("/mesh", "area", surface.area);
    run.summary.insert(run.summary.end(), {{"vertices", std::to_string(vertices)},
                                           {"triangles", std::to_string(triangles)},
                                           {"parts", std::to_string(surface.parts)},
                                           {"genus", std::to_string(surface.genus)},
                                           {"volume", fmt::format("{:.6g}", surface.volume)},
                                           {"area", fmt::format("{:.6g}", surface.area)}});
  }

  void report_scan_distances(Run& run, const Mesh& mesh) const {
    const auto [share, distance] = compare_with_scan(run.comm, mesh, problem_.grid, scan_.points);
    run.result.set_attribute("/mesh", "scan_within_one_cell", share);
    run.result.set_attribute("/mesh", "scan_distance_99", distance);
    run.summary.push_back({"scan within one cell", fmt::format("{:.2f} %", 100 * share)});
    run.summary.push_back({"99 % of it within", fmt::format("{:.2g} cells", distance)});
    if (share >= 0.95) return;  // A few stray points are usual in a scan, and need no warning.
    log_warning(fmt::format(
        "only {:.1f} % of the scan lies within one cell of the mesh. Unless the scan is that noisy "
        "or the grid leaves some out, {}",
        100 * share,
        options_.constraints == Constraints::enclosing ? "try constraints: normals"
                                                       : "raise max_points"));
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

  Scan scan_;
  SurfaceProblem problem_;
  std::int64_t constraint_count_ = 0;
  double posing_seconds_ = 0;
};

}  // namespace

std::unique_ptr<Task> parse_surface_task(const Config& root) {
  return std::make_unique<SurfaceTask>(root);
}

}  // namespace samplet::detail
