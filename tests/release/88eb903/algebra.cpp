#include <array>
#include <cmath>
#include <numeric>
#include <samplet/algebra/arithmetic.hpp>
#include <samplet/algebra/error_estimates.hpp>
#include <samplet/algebra/factorization.hpp>
#include <samplet/algebra/planning.hpp>
#include <samplet/analysis/pursuit.hpp>
#include <samplet/analysis/thresholding.hpp>
#include <samplet/compression/compress.hpp>
#include <samplet/compression/kernel_sum.hpp>
#include <samplet/geometry/grid.hpp>
#include <samplet/kernels/covariance.hpp>
#include <samplet/solvers/multilevel.hpp>
#include <samplet/support/error.hpp>

#include "program.hpp"

namespace {

using namespace samplet;

void kernels() {
  const Covariance turned{Family::matern, 1.5, {0.9, 0.5, 0.3}, 2, 20, 30, 40, 5};
  record("turned_kernel",
         to_kernel(turned)(std::array{0.1, 0.2, 0.3, 1.0}, std::array{0.4, 0.1, 0.5, 3.0}));
  expect("covariance", turned != Covariance{} && turned.length_scale.along(1) == 0.5 &&
                           LengthScale(2) == LengthScale(std::vector{2.0}));
  expect("family", family_named("gaussian") == Family::gaussian && !family_named("none") &&
                       std::string(name_of(Family::matern)) == "matern");
}

void grids(const Points& points) {
  const Extent extent = extent_of(MPI_COMM_WORLD, points);
  record("longest_side", extent.longest_side());
  const RegularGrid<> grid = grid_over(extent, {5, 4});
  record("grid_nodes", norm(grid_nodes(MPI_COMM_WORLD, grid)));
  record("grid_coordinate", grid.as<2>().coordinate(1, 2));
  expect("grid_as", grid.as<2>().as().count() == 20 && throws<InputError>([&] { grid.as<3>(); }));
}

void rows(const Matrix& k) {
  const Basis& basis = k.basis();
  const CsrRows transform = basis.transform_matrix();
  record("transform_matrix", norm(Vectors(transform.values)));
  const auto [levels, lower, upper] = basis.supports();
  record("levels", total(std::accumulate(levels.begin(), levels.end(), 0.0)), 0);
  record("supports", norm(upper) - norm(lower));
  const auto [starts, columns, values] = k.local_rows();
  record("local_rows", norm(Vectors(values)), 1e-7);
  expect("csr",
         std::ssize(starts) == basis.local_rows() + 1 && starts.back() == std::ssize(columns));
  expect("copies",
         basis == Basis(basis) && k.pattern() == Pattern(k.pattern()) && basis.tree_seconds() >= 0);
}

// The results are wrong on purpose, so that their errors lie far above rounding.
void error_estimates(const Matrix& k, const Matrix& a) {
  record("estimate_error",
         estimate_error(k, [&](const Vectors& x) { return apply_to_coefficients(a, x); }), 1e-6);
  record("sum_error", sum_error(k, {k, a}, {1, 2}), 1e-6);
  record("shift_error", shift_error(a, k, 0.3), 1e-6);
  record("product_error", product_error(k, a, k), 1e-6);
  record("inverse_error", inverse_error(k, a), 1e-6);
  record("function_error", function_error(k, a, [](double x) { return std::log(x); }), 1e-5);
  record("power_error", power_error(k, a, 0.5), 1e-6);
  record("exp_error", exp_error(a, k), 1e-5);
}

void solvers(const Matrix& k, const Matrix& a, const Vectors& values) {
  const Analysis analysis(k.pattern(), Engine::supernodal);
  Factorization factor(k, analysis, 0.1, FactorUse::no_solves);
  const double logdet = factor.logdet();
  record("logdet", logdet, 1e-7);
  record("last_inverse", norm(Vectors(std::move(factor).inverse().local_rows().values)), 1e-6);
  expect("not_positive_definite", throws<NotPositiveDefiniteError>([&] {
           Factorization(k, analysis, -1, FactorUse::any).logdet();
         }));

  MultilevelSolver first(a);
  MultilevelSolver solver = std::move(first);
  const auto [solution, residual, iterations] = solver.solve(values, 1e-10);
  record("multilevel_solve", norm(solution), 1e-6);
  expect("multilevel_residual",
         residual <= 1e-10 && iterations > 0 &&
             solver.solve(values).residual <= MultilevelSolver::default_residual);
  expect("multilevel_logdet",
         std::abs(solver.logdet().value - logdet) <= MultilevelSolver::default_logdet_error &&
             solver.logdet(0.5).error <= 0.5);
  expect("multilevel_entries", solver.factor_entries() >= a.size());
}

void analysis(const Matrix& k, const Vectors& values) {
  const Thresholded few = threshold(k.basis(), values, 0.01);
  record("threshold_kept", static_cast<double>(few.kept), 0);
  record("threshold_error", few.error);
  record("denoise_noise", denoise(k.basis(), values).noise);
  record("denoise", norm(denoise(k.basis(), values, 0.01).values));
  const Pursuit found = pursuit({k}, values, 0.1, {.tolerance = 1e-5, .max_iterations = 100000});
  record("pursuit", found.objective, 2e-5);
  expect("pursuit_gap", found.duality_gap <= 1e-5 * found.objective);
}

// Forecasts may improve, so they are only held to what any forecast must satisfy.
void forecasts(const Points& points, const Kernel& kernel) {
  expect("forecast_nonzeros",
         forecast_nonzeros(100000, 2) > forecast_nonzeros(10000, 2, {3}, {.eta = 1}));
  const MatrixForecast matrix =
      forecast_matrix(MPI_COMM_WORLD, points, 20 * forecast_sample_size, kernel, {3}, {.eta = 1});
  expect("forecast_matrix", matrix.nonzeros > 20 * forecast_sample_size && matrix.dimension > 1);
  const FactorSize size{.points = 100000, .matrix = matrix, .engine = Engine::supernodal};
  expect("forecast_factor", forecast_factor(size).divided > matrix.nonzeros);
  expect("forecast_multilevel", forecast_multilevel_bytes(100000, 2, {}) > 100000);
  expect("require_factorable", !throws<ResourceError>([&] { require_factorable(size, true); }));
  expect("require_indexable", !throws<ResourceError>([] { require_indexable(1e6); }));
  expect("interpolation_degree", max_interpolation_degree >= 30);
}

}  // namespace

void use_algebra() {
  const Points points = generate_points(MPI_COMM_WORLD, {.count = 400, .seed = 3});
  Vectors values(points.rows(), 1);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    values(i) = std::sin(5 * points(i, 0)) + points(i, 1) + 0.1 * std::sin(1000 * points(i, 1));
  }
  const Basis basis(MPI_COMM_WORLD, points, {.vanishing_moments = 3});
  const Kernel kernel = Exponential{.length_scale = 0.2, .variance = 0.02};
  const Matrix k = compress(basis, kernel);
  const Matrix a = shift(k, 0.1);
  kernels();
  grids(points);
  rows(k);
  error_estimates(k, a);
  solvers(k, a, values);
  analysis(k, values);
  forecasts(points, kernel);

  const KernelSumOptions options{.accuracy = 1e-10, .eta = 0.8};
  expect("kernel_sum_options", options != KernelSumOptions{});
  record("kernel_sum", norm(KernelSum(basis, kernel, options).apply(values)), 1e-7);
  const Points sites = generate_points(MPI_COMM_WORLD, {.count = 30, .seed = 4});
  record("kernel_sum_at", norm(KernelSum(basis, kernel).at(sites, values)), 1e-6);
}
