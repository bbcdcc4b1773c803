#include <cmath>
#include <samplet/io/read.hpp>
#include <samplet/io/store.hpp>
#include <samplet/io/write.hpp>
#include <samplet/models/diagnosis.hpp>
#include <samplet/models/fitting.hpp>
#include <samplet/models/observations.hpp>
#include <samplet/models/planning.hpp>
#include <samplet/models/scores.hpp>
#include <samplet/models/surface.hpp>
#include <samplet/models/transform.hpp>
#include <samplet/support/error.hpp>

#include "program.hpp"

namespace {

using namespace samplet;
namespace fs = std::filesystem;

void preparation(const Observations& observations, const Model& model) {
  expect("duplicates", count_duplicates(MPI_COMM_WORLD, observations) == 0);
  record("without_duplicates", norm(without_duplicates(MPI_COMM_WORLD, observations).values));
  const Extent extent = lonlat_extent(MPI_COMM_WORLD, Points({176, 10, -176, 20}, 2));
  expect("lonlat_extent", extent.lower[0] == 176 && extent.upper[0] == 184);
  validate_model(model, 3);
  expect("validate_model", throws<InputError>([&] { validate_model(model, 2); }));
  validate_observations(MPI_COMM_WORLD, observations, model);
  expect("describe", describe(model).find("noise") != std::string::npos);
  expect("forecast_regression",
         forecast_regression({.points = 1000000, .sites = 1000}).bytes >
             forecast_regression({.points = 1000}, {.tolerance = 0.1}).bytes);
}

void regression(const fs::path& folder) {
  const PointData data = read_points(
      MPI_COMM_WORLD, folder / "survey.csv",
      {.columns = {"x", "y", "day"}, .fields = {{"zinc"}, {"soil", true, FieldContent::classes}}});
  const ClassTerms classes(MPI_COMM_WORLD, *data.fields[1], data.classes[1], true);
  expect("classes", classes.has("clay") && !classes.has("peat") &&
                        classes.term_names() == std::vector<std::string>{"loam", "sand"});
  const Vectors terms = classes.at(*data.fields[1], data.classes[1]);
  const Observations observations{.points = data.points,
                                  .values = *data.fields[0],
                                  .covariates = terms,
                                  .covariate_names = classes.term_names(),
                                  .lines = data.lines};
  const Model model{.kernel = {{.smoothness = 1.5,
                                .length_scale = {0.5, 0.4},
                                .variance = 0.3,
                                .time_scale = 60}},
                    .noise = 0.01,
                    .transform = ValueTransform::log};
  preparation(observations, model);

  GaussianProcess process(MPI_COMM_WORLD, observations, model, {.tolerance = 1e-4});
  expect("model", process.model() == model && !has_unknowns(model));
  record("class_coefficient", process.coefficients()[2], 1e-5);
  record("mean", norm(process.predict(data.points, {true, terms}).mean), 1e-5);
  const Prediction normal = process.predict_transformed(data.points, {.covariates = terms});
  expect("accuracy_report", process.accuracy_report().mean_bound <= 1e-4);
  expect("solver_report", !process.solver_report().method.empty());
  const auto [mean, deviation, median, lower, upper] = lognormal(normal.mean, normal.deviation);
  record("lognormal_mean", norm(mean), 1e-5);
  record("lognormal_deviation", norm(deviation), 1e-4);
  record("lognormal_median", norm(median), 1e-5);
  record("lognormal_interval", norm(upper) - norm(lower), 1e-4);
  record("normal_quantile", normal_quantile_975, 0);
  record("observed_deviation",
         norm(observed_deviation(MPI_COMM_WORLD, normal.deviation, model, observations)), 1e-4);
  record("sample", norm(process.sample(data.points, 2, 5, terms)), 1e-5);
  const Estimate likelihood = process.log_likelihood_estimate();
  record("log_likelihood", likelihood.value, 1e-4);
  const Estimate quick = process.quick_log_likelihood();
  expect("quick_log_likelihood",
         std::abs(quick.value - likelihood.value) <= quick.error + likelihood.error + 1e-6);

  const Prediction left_out = process.leave_one_out_transformed();
  const auto [sites, mae, rmse, crps, coverage, interval_score] = score(
      MPI_COMM_WORLD, observations.values, left_out.mean, left_out.deviation, ValueTransform::log);
  record("scored_sites", static_cast<double>(sites), 0);
  record("mae", mae, 1e-4);
  record("rmse", rmse, 1e-4);
  record("crps", crps.value(), 1e-4);
  record("coverage", coverage.value(), 0.01);
  record("interval_score", interval_score.value(), 1e-3);
  expect("score_without_deviations", !score(MPI_COMM_WORLD, observations.values, mean).crps);
  const Diagnosis diagnosis = diagnose(process, observations);
  record("spread", diagnosis.spread, 1e-4);
  record("detrended", norm(diagnosis.detrended), 1e-5);
}

// A fit ends anywhere near a flat optimum, so its parameters have wide tolerances.
void fitting(const fs::path& folder, const fs::path& scratch) {
  const PointData data = read_points(MPI_COMM_WORLD, folder / "survey.csv",
                                     {.columns = {"x", "y"}, .fields = {{"depth"}}});
  const Observations observations{data.points, *data.fields[0]};
  const Model start{{{Family::matern, 1.5, unknown, unknown}}, unknown};
  expect("has_unknowns", has_unknowns(start));
  const FitReport fit = fit_with_errors(MPI_COMM_WORLD, observations, start);
  for (const auto& [name, value, standard_error, unit] : fit.estimates) {
    record("fitted." + name, value, 0.1);
    record("standard_error." + name, standard_error, 0.2);
    record("unit." + name, static_cast<int>(unit), 0);
  }
  const auto [saved, steps] =
      fit_with_checkpoint(MPI_COMM_WORLD, scratch / "model.fit", observations, start,
                          {.time_scale = false, .start_fitted_on = 0}, {});
  expect("checkpoint", fs::exists(scratch / "model.fit") && !steps.empty());
  record("checkpointed_noise", saved.model.noise, 0.1);
  const KernelChoice choice = choose_kernel(MPI_COMM_WORLD, observations, start, true);
  expect("choose_kernel", choice.points == data.total_rows && choice.tried.size() > 1);
  const Model chosen = fit_model(MPI_COMM_WORLD, observations, choice.start, choice.options).model;
  record("chosen_error",
         score(MPI_COMM_WORLD, observations.values,
               GaussianProcess(MPI_COMM_WORLD, observations, chosen).leave_one_out().mean)
             .rmse,
         0.1);
}

// The choice of constraints may improve, so the surface is held to the sphere, not to the digit.
void surface(const fs::path& scratch) {
  const Points points = generate_points(MPI_COMM_WORLD, {Distribution::sphere, 400, 3});
  Scan scan{points, points};
  expect("no_strays", remove_strays(MPI_COMM_WORLD, scan).empty() && fewest_scan_points <= 20);
  record("extent_around", extent_around(MPI_COMM_WORLD, points, false).longest_side());
  const SurfaceOptions options{.max_points = 150, .closed = true, .keep_normals = true};
  const VolumeGrid grid = grid_around(MPI_COMM_WORLD, points, {14, 14, 14});
  SurfaceProblem problem = pose_surface(MPI_COMM_WORLD, scan, grid, options);
  GaussianProcess process(MPI_COMM_WORLD, problem.constraints, problem.model);
  Surface found = extract_surface(MPI_COMM_WORLD, process, problem);
  expect("sphere",
         found.parts == 1 && found.genus == 0 && found.border_loops == 0 && found.thin_parts == 0);
  record("volume", found.volume, 0.03);
  record("within_one_cell",
         compare_with_scan(MPI_COMM_WORLD, found.mesh, grid, points).within_one_cell, 0.01);
  const SurfaceCheck check = check_surface(MPI_COMM_WORLD, process, problem, found, points);
  expect("check_surface", check.held_out_points > 0 && check.held_out_95 < 0.1);
  const double before = norm(found.mesh.deviation);
  scale_deviations(2, problem, found);
  record("scale_deviations", norm(found.mesh.deviation) / before);

  const Reconstruction whole = reconstruct_surface(
      MPI_COMM_WORLD, scan, {{14, 14, 14}, options, {.deviation = false}, true, false});
  record("area", whole.surface.area, 0.03);

  expect("mesh_format", mesh_format_of("a.PLY") == MeshFormat::ply &&
                            mesh_format_of("a.obj") == MeshFormat::obj && !mesh_format_of("a.stl"));
  StagedFile file(MPI_COMM_WORLD, scratch / "mesh.ply");
  write_mesh(MPI_COMM_WORLD, file, MeshFormat::ply, found.mesh);
  file.publish();
  record("write_mesh",
         norm(read_points(MPI_COMM_WORLD, file.path()).points) / norm(found.mesh.vertices));
}

}  // namespace

void use_models(const fs::path& folder, const fs::path& scratch) {
  regression(folder);
  fitting(folder, scratch);
  surface(scratch);
}
