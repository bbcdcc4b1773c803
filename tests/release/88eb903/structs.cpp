// Structured bindings and aggregate initialisation depend on the number and the order of a struct's
// members. A new member must come last, and its struct needs a `Bound` list (support/bindings.hpp).

#include <cstddef>
#include <samplet/algebra/planning.hpp>
#include <samplet/analysis/pursuit.hpp>
#include <samplet/analysis/thresholding.hpp>
#include <samplet/compression/kernel_sum.hpp>
#include <samplet/io/map.hpp>
#include <samplet/io/store.hpp>
#include <samplet/io/xdmf.hpp>
#include <samplet/models/diagnosis.hpp>
#include <samplet/models/planning.hpp>
#include <samplet/models/scores.hpp>
#include <samplet/models/surface.hpp>
#include <samplet/models/transform.hpp>
#include <samplet/parallel/memory.hpp>
#include <samplet/solvers/multilevel.hpp>
#include <vector>

#include "program.hpp"

namespace {

template <class... Members>
std::vector<const void*> addresses(const Members&... members) {
  return {&members...};
}

/// Whether these members open the struct in this order, with only padding between them.
template <class... Members>
bool come_first(const void* whole, const Members&... members) {
  std::size_t end = 0;
  const auto is_next = [&](const void* member, std::size_t size, std::size_t alignment) {
    const std::size_t start = (end + alignment - 1) / alignment * alignment;
    end = start + size;
    return member == static_cast<const char*>(whole) + start;
  };
  // Some members are pointers to structs, whose own size is meant here.
  // NOLINTNEXTLINE(bugprone-sizeof-expression)
  return (is_next(&members, sizeof(Members), alignof(Members)) && ...);
}

}  // namespace

// Within a derived struct, the listed names stand for the members of those names.
#define INITIALISES(Type, ...)                                          \
  {                                                                     \
    struct Named : Type {                                               \
      Type copy() const { return {__VA_ARGS__}; }                       \
      bool in_order() const { return come_first(this, __VA_ARGS__); }   \
    };                                                                  \
    expect(#Type " keeps its order", Named{Named().copy()}.in_order()); \
  }

#define BINDS(Type, ...)                                                           \
  {                                                                                \
    struct Named : Type {                                                          \
      auto members() const { return addresses(__VA_ARGS__); }                      \
    };                                                                             \
    const Named named = Named();                                                   \
    const auto& [__VA_ARGS__] = static_cast<const Type&>(named);                   \
    expect(#Type " binds its members", addresses(__VA_ARGS__) == named.members()); \
  }

#define KEEPS(Type, ...) INITIALISES(Type, __VA_ARGS__) BINDS(Type, __VA_ARGS__)

void use_structs() {
  using namespace samplet;
  KEEPS(FactorSize, points, dimension, basis, matrix, engine, use, ranks, available_bytes_per_rank);
  KEEPS(FactorMemory, divided, on_each_rank, ordering);
  KEEPS(PursuitOptions, tolerance, max_iterations);
  KEEPS(Pursuit, coefficients, components, values, nonzeros, objective, duality_gap, residual,
        iterations);
  KEEPS(Thresholded, values, coefficients, kept, error, threshold, noise);
  KEEPS(BasisOptions, vanishing_moments);
  KEEPS(CsrRows, starts, columns, values);
  KEEPS(Basis::Supports, levels, lower, upper);
  KEEPS(CompressionOptions, eta, threshold, interpolation_degree, scale);
  KEEPS(MatrixForecast, nonzeros, dimension);
  KEEPS(KernelSumOptions, accuracy, eta);
  KEEPS(Extent, lower, upper);
  KEEPS(RegularGrid<>, shape, origin, spacing);
  KEEPS(VolumeGrid, shape, origin, spacing);
  KEEPS(Matern, smoothness, length_scale, variance, angle);
  KEEPS(Exponential, length_scale, variance, angle);
  KEEPS(Gaussian, length_scale, variance, angle);
  KEEPS(PointBlock, data, count, dimension, stride);
  KEEPS(AvailableMemory, bytes_per_rank, limit);
  KEEPS(IterativeSolution, values, residual, iterations);
  KEEPS(Estimate, value, error);

  KEEPS(MapAxis, name, coordinates, attributes);
  KEEPS(MapGrid, axes, projection, time);
  KEEPS(AxisLabel, name, unit, is_dated);
  KEEPS(GridData, grid, nodes);
  KEEPS(MapField, name, values, attributes);
  KEEPS(CheckpointedFit, fit, steps);
  KEEPS(XdmfField, name, dataset);

  KEEPS(Diagnosis, residuals, detrended, coverage, spread, outliers, outlier_lines, warnings);
  KEEPS(ParameterEstimate, name, value, standard_error, unit);
  KEEPS(KernelCandidate, change, model, gain, criterion_change, kept);
  KEEPS(KernelChoice, start, options, tried, points);
  KEEPS(Observations, points, values, noise, covariates, covariate_names, lines);
  KEEPS(Accuracy, tolerance, vanishing_moments, eta, threshold, interpolation_degree,
        memory_per_rank);
  KEEPS(AccuracyCheck, mean_error, deviation_error, sites, method);
  KEEPS(AccuracyReport, mean_bound, mean_estimate, deviation_estimate, sampled_mean_error,
        sampled_deviation_error, summed_sites, solved_sites, widened_sites);
  KEEPS(Prediction, mean, deviation, check);
  KEEPS(PredictionOptions, deviation, covariates);
  KEEPS(SolverReport, method, vanishing_moments, eta, threshold, neighbours, nonzeros,
        kernel_accuracy, iterations, tree_seconds, basis_seconds);
  KEEPS(FitStep, points, iteration, log_likelihood, model);
  KEEPS(Fit, model, iterations, warnings);
  KEEPS(RegressionSize, points, dimension, sites, uncertainty, ranks, threads);
  KEEPS(RegressionForecast, bytes, nonzeros, fullest_rank_bytes);
  KEEPS(Scores, sites, mae, rmse, crps, coverage, interval_score);
  KEEPS(BackTransformed, mean, deviation, median, lower, upper);

  KEEPS(Sphere, center, radius);
  KEEPS(Scan, points, normals, values);
  KEEPS(Mesh, vertices, triangles, deviation);
  KEEPS(ExtractionOptions, deviation, tolerance);
  KEEPS(ScanDistances, within_one_cell, percentile_99);
  KEEPS(SurfaceCheck, scan, far_share, held_out_points, held_out_median, held_out_95,
        deviation_scale, warnings);
  KEEPS(ReconstructionOptions, shape, surface, extraction, drop_strays, calibrate);
  KEEPS(Reconstruction, strays, grid, surface, check);

  // These had grown before, so a binding gives only their first members.
  BINDS(Covariance, family, smoothness, length_scale, variance, angle);
  INITIALISES(Covariance, family, smoothness, length_scale, variance, angle, pitch, roll,
              time_scale);
  BINDS(Model, kernel, noise, trend, known_mean, geometry);
  INITIALISES(Model, kernel, noise, trend, known_mean, geometry, transform);
  BINDS(FitOptions, variance, length_scale, noise, smoothness, angle, max_iterations, on_step,
        resume);
  INITIALISES(FitOptions, variance, length_scale, noise, smoothness, angle, max_iterations, on_step,
              resume, time_scale, start_fitted_on);
  BINDS(FileOptions, format, delimiter, decimal, encoding, header, skip, dataset, missing);
  INITIALISES(FileOptions, format, delimiter, decimal, encoding, header, skip, dataset, missing,
              footer, transposed, select);
  BINDS(Field, column, required);
  INITIALISES(Field, column, required, content);
  BINDS(ReadRequest, file, coordinates, columns, fields, normals);
  INITIALISES(ReadRequest, file, coordinates, columns, fields, normals, geographic,
              skip_missing_points);
  BINDS(PointData, points, fields, normals, lines, line_unit, axis_names, total_rows);
  INITIALISES(PointData, points, fields, normals, lines, line_unit, axis_names, total_rows, classes,
              dated_axes, dated_fields, axis_units, field_units);
  BINDS(SurfaceOptions, constraints, max_points, sphere);
  INITIALISES(SurfaceOptions, constraints, max_points, sphere, closed, keep_normals);
  BINDS(SurfaceProblem, constraints, model, grid, scan_points_used, sphere);
  INITIALISES(SurfaceProblem, constraints, model, grid, scan_points_used, sphere, scan_spacing,
              field_is_distance, thin_share, closed);
  BINDS(Surface, field, mesh, direct_evaluations, interpolation_error, parts, genus, volume, area);
  INITIALISES(Surface, field, mesh, direct_evaluations, interpolation_error, parts, genus, volume,
              area, border_loops, thin_parts);

  const FitReport report{{Model{}, 7, {}}, {{"noise", 0.5, 0.1, ParameterUnit::squared_value}}};
  expect("FitReport keeps its order", report.iterations == 7 && report.estimates[0].value == 0.5);
}
