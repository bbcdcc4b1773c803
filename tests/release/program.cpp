// A user's program, written against the headers of commit a700f37. It must keep compiling as it is,
// and keep giving the numbers in numbers.txt, which that commit printed. Do not adapt it to a
// change of the library.
//
//   program FOLDER           compares with FOLDER/numbers.txt
//   program FOLDER --print   prints the numbers

#include <cmath>
#include <cstdio>
#include <fstream>
#include <map>
#include <samplet/algebra/arithmetic.hpp>
#include <samplet/algebra/factorization.hpp>
#include <samplet/algebra/functions.hpp>
#include <samplet/compression/compress.hpp>
#include <samplet/io/read.hpp>
#include <samplet/models/gaussian_process.hpp>
#include <samplet/models/surface.hpp>
#include <samplet/parallel/runtime.hpp>
#include <samplet/support/error.hpp>
#include <samplet/support/log.hpp>
#include <samplet/support/version.hpp>
#include <string>

namespace {

using namespace samplet;

struct Number {
  double value;
  double relative_tolerance;
};
std::map<std::string, Number> numbers;

void record(const std::string& name, double value, double relative_tolerance = 1e-8) {
  numbers[name] = {value, relative_tolerance};
}

double norm(const Vectors& vectors) {
  double square = 0;
  for (const double value : vectors.values) square += value * value;
  MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  return std::sqrt(square);
}

double norm(const Matrix& matrix) { return std::sqrt(inner_product(matrix, matrix)); }

void kernels() {
  const std::array x{0.1, 0.2};
  const std::array y{0.4, -0.3};
  const Kernel own = Kernel::pointwise([](auto a, auto b) { return 1 + a[0] * b[0]; });
  record("matern", Kernel(Matern{1.2, {0.5, 2.0}, 3, 20})(x, y));
  record("sum", (Kernel(Exponential{.length_scale = 2}) + 0.5 * Kernel(Gaussian{0.7, 2}))(x, y));
  record("own", own(x, y));
}

void algebra() {
  const Points points = normalize(
      MPI_COMM_WORLD,
      subsample(MPI_COMM_WORLD, generate_points(MPI_COMM_WORLD, {Distribution::normal, 900, 2, 3}),
                600, 2));
  const Basis basis(MPI_COMM_WORLD, points, {.vanishing_moments = 3});
  const Kernel kernel = Exponential{.length_scale = 0.5, .variance = 0.01};
  const Matrix k = compress(basis, kernel, {.eta = 1.25, .threshold = 1e-5});
  const Matrix a = shift(k, 0.1);
  record("nonzeros", static_cast<double>(k.nonzeros()), 0);
  record("a_priori", static_cast<double>(unite(a_priori_pattern(basis), k.pattern()).nonzeros()),
         0);
  record("compression_error", compression_error(k, kernel), 1e-6);
  record("round_trip", norm(basis.inverse_transform(basis.transform(points))));
  record("add", norm(add(scale(k, 2), transpose(perturb(k, 0.1, 4)), 1, -1)));
  record("multiply", norm(on_pattern(multiply(a, k), k.pattern())));
  record("apply", norm(apply(a, points)) + norm(apply_to_coefficients(a, basis.transform(points))));
  PetscReal frobenius = 0;
  MatNorm(a.petsc(), NORM_FROBENIUS, &frobenius);
  record("petsc", frobenius);
  const Factorization factor(k, Analysis(k.pattern(), Engine::supernodal), 0.1);
  record("logdet", factor.logdet());
  record("solve", norm(Factorization(a).solve(points)));
  record("inverse", norm(factor.inverse()) + norm(selected_inverse(a, Engine::mumps)));
  FunctionReport report;
  record("root", norm(matrix_power(a, 0.5, {.tolerance = 1e-9}, &report)));
  record("upper_bound", report.upper_bound, 0.1);
  record("log", norm(matrix_log(a)), 1e-7);
  record("exp", norm(matrix_exp(k, {.terms = 12})));
  record("function", norm(matrix_function(a, [](auto z) { return std::exp(-z); })), 1e-6);
  record("block_inverse", norm(block_inverse(a, {.levels = 1})), 1e-6);
  try {
    record("status", Factorization(shift(k, -1)).logdet());
  } catch (const NumericalError& error) {
    record("status", static_cast<int>(error.status()), 0);
  }
}

void regression(const std::filesystem::path& folder) {
  const PointData data = read_points(MPI_COMM_WORLD, folder / "format1/survey.csv",
                                     {.columns = {"x", 2}, .fields = {{"depth"}}});
  const Observations observations{data.points, *data.fields[0]};
  const Model start{.kernel = {{Family::matern, 1.5, unknown, unknown}}, .noise = unknown};
  int steps = 0;
  const Fit fit = fit_model(MPI_COMM_WORLD, observations, start,
                            {.on_step = [&](const FitStep& step) { steps = step.iteration; }});
  record("steps_reported", steps == fit.iterations ? 1 : 0, 0);
  record("fitted_length", fit.model.kernel[0].length_scale.values[0], 0.02);

  const Model model{{Covariance{.family = Family::exponential, .length_scale = {0.5, 0.3}}},
                    0.02,
                    Trend::linear,
                    0,
                    Geometry::cartesian};
  const Points sites = generate_points(MPI_COMM_WORLD, {.count = 50, .seed = 7});
  GaussianProcess process(MPI_COMM_WORLD, observations, model,
                          {.tolerance = 1e-4, .memory_per_rank = 1e9});
  const Prediction prediction = process.predict(sites, {.deviation = true});
  const auto& [mean_error, deviation_error, checked_sites, method] = prediction.check;
  record("checked", mean_error + deviation_error < 1e-4 && checked_sites > 0 && !method.empty(), 0);
  record("mean", norm(prediction.mean), 1e-6);
  record("deviation", norm(prediction.deviation), 1e-6);
  record("leave_one_out", norm(process.leave_one_out().mean), 1e-6);
  record("sample", norm(process.sample(sites, 2, 5)), 1e-6);
  record("log_likelihood", process.log_likelihood(), 1e-6);
  record("slope", process.coefficients()[1], 1e-6);
  record("points_used", static_cast<double>(process.points_used()), 0);

  // These options choose the compression, so the numbers agree only within the tolerance.
  GaussianProcess compressed(MPI_COMM_WORLD, observations, model, {0.01, 3, 1.5, 1e-7, 6});
  record("compressed_mean", norm(compressed.predict(sites).mean), 1e-3);
}

// The choice of constraints may improve, so the surface is held to the torus, not to the digit.
void surface() {
  const Points points = generate_points(MPI_COMM_WORLD, {Distribution::torus, 2000, 3});
  const VolumeGrid grid = grid_around(MPI_COMM_WORLD, points, {24, 24, 12});
  record("spacing", grid.spacing[0] + grid.origin[2]);
  const SurfaceProblem problem =
      pose_surface(MPI_COMM_WORLD, Scan{points}, grid, {Constraints::normals, 400});
  GaussianProcess process(MPI_COMM_WORLD, problem.constraints, problem.model);
  const Surface found = extract_surface(MPI_COMM_WORLD, process, problem, {.deviation = false});
  record("genus", static_cast<double>(found.genus), 0);
  record("area", found.area, 0.02);
}

int differences(const std::filesystem::path& path) {
  std::ifstream file(path);
  std::size_t agreeing = 0;
  std::string name;
  for (double released = 0; file >> name >> released;) {
    const Number now = numbers.at(name);
    if (std::abs(now.value - released) <= now.relative_tolerance * std::abs(released)) {
      ++agreeing;
    } else {
      std::printf("%s is %.17g, but was %.17g\n", name.c_str(), now.value, released);
    }
  }
  return static_cast<int>(numbers.size() - agreeing);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 2) return 2;
  const Runtime runtime;
  set_log({.warning = [](std::string_view message) { std::puts(std::string(message).c_str()); }});
  const std::filesystem::path folder = argv[1];
  record("has_version", version().empty() ? 0 : 1, 0);
  kernels();
  algebra();
  regression(folder);
  surface();
  if (argc == 2) return differences(folder / "numbers.txt") == 0 ? 0 : 1;
  for (const auto& [name, number] : numbers) std::printf("%s %.17g\n", name.c_str(), number.value);
}
