#include "cases.hpp"

#include <cblas.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <optional>

#include "graphblas.hpp"
#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/factorization.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/algebra/rectangular.hpp"
#include "samplet/models/process_model.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/solvers/interpolation.hpp"
#include "samplet/solvers/solver.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/tasks/detail/run/commands.hpp"

namespace benchmark {
namespace {

using namespace samplet;

constexpr double ridge = 1e-4;

Kernel kernel_for(std::int64_t count) {
  return Exponential{.variance = 1.0 / static_cast<double>(count)};
}

Points points_for(std::int64_t count, int dimension) {
  return generate_points(MPI_COMM_WORLD, {.count = count, .dimension = dimension});
}

Matrix matrix_for(std::int64_t count, int dimension) {
  return compress(Basis(MPI_COMM_WORLD, points_for(count, dimension)), kernel_for(count));
}

std::string label(const char* work, std::int64_t count, int dimension) {
  return fmt::format("{} {}D {}", work, dimension, count);
}

/// Returns the size of the pattern and of some matrices on it.
double gigabytes_of(const Matrix& a, int matrices) {
  return 1e-9 * static_cast<double>(a.nonzeros() * (sizeof(PetscInt) + matrices * sizeof(double)));
}

/// Measures make() and keeps its last result, which is freed before each run.
template <class Make>
std::pair<Result, Matrix> measured(int repeats, int operands, const Make& make) {
  std::optional<Matrix> made;
  Result result = median_of(repeats, [&] {
    made.reset();
    const Measurement measurement;
    made = make();
    return measurement.finish();
  });
  result.moved_gigabytes = gigabytes_of(made.value(), operands + 1);
  return {result, made.value()};
}

Vectors smooth_values(const Points& points) {
  Vectors values(points.rows(), 1);
  for (std::int64_t i = 0; i < points.rows(); ++i)
    values(i) = std::sin(7 * points(i, 0)) * std::cos(4 * points(i, points.columns - 1));
  return values;
}

}  // namespace

void dgemm_rate() {
  constexpr int n = 3000;
  const std::vector<double> a(std::size_t{n} * n, 0.5);
  std::vector<double> c(a.size());
  print_row("DGEMM 3000, on each rank", median_of(3, [&] {
              const Measurement measurement;
              cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a.data(), n,
                          a.data(), n, 0, c.data(), n);
              detail::counters().flops += std::int64_t{2} * n * n * n;
              return measurement.finish();
            }));
}

void assembly(const Settings& settings, std::int64_t count, int dimension) {
  const Points points = points_for(count, dimension);
  const auto [result, matrix] = measured(settings.repeats, 0, [&] {
    Matrix k = compress(Basis(MPI_COMM_WORLD, points), kernel_for(count));
    k.petsc();
    return k;
  });
  const double forecast = forecast_nonzeros(count, dimension);
  print_row(label("assembly", count, dimension), result,
            fmt::format("{} entries a row (forecast {:.0f}), error {:.1e}",
                        matrix.nonzeros() / count, forecast / static_cast<double>(count),
                        compression_error(matrix, kernel_for(count), 16)));
}

void product(const Settings& settings, std::int64_t count, int dimension) {
  const Matrix a = matrix_for(count, dimension);
  const Matrix b = perturb(a, 0.1);
  const auto [result, ours] = measured(settings.repeats, 2, [&] { return multiply(a, b); });
  print_row(label("product", count, dimension), result);
  if (!settings.baselines) return;
  if (detail::size_of(MPI_COMM_WORLD) > 1) return print_line("  GraphBLAS runs on one rank only");
  const Baseline baseline = graphblas_product(a, b, ours);
  print_row("  GraphBLAS masked mxm", baseline.result,
            fmt::format("{:.1f} times ours, differs by {:.0e}",
                        baseline.result.seconds / result.seconds, baseline.difference));
}

void sum_and_apply(const Settings& settings, std::int64_t count, int dimension) {
  const Matrix a = matrix_for(count, dimension);
  const Matrix b = perturb(a, 0.1);
  Result sum = measured(settings.repeats, 2, [&] { return add(a, b); }).first;
  sum.moved_gigabytes -= gigabytes_of(a, 0);  // A sum on one pattern never reads the pattern.
  print_row(label("sum", count, dimension), sum);
  apply_to_coefficients(a, Vectors(a.basis().local_rows(), 1));  // This plans the exchanges.
  for (const int columns : {1, 10}) {
    const Vectors x(a.basis().local_rows(), columns);
    Result result = median_of(settings.repeats, [&] {
      const Measurement measurement;
      apply_to_coefficients(a, x);
      return measurement.finish();
    });
    result.moved_gigabytes = gigabytes_of(a, 1);
    print_row(fmt::format("{}, width {}", label("apply", count, dimension), columns), result);
  }
}

void inverse(const Settings& settings, std::int64_t count, int dimension) {
  const Matrix a = shift(matrix_for(count, dimension), ridge);
  const auto [result, ours] =
      measured(settings.repeats, 1, [&] { return selected_inverse(a, Engine::supernodal); });
  print_row(label("inverse", count, dimension), result,
            fmt::format("the trace of its product with the matrix is N (1 + {:.0e})",
                        inner_product(a, ours) / static_cast<double>(count) - 1));
  if (!settings.baselines) return;
  const auto [baseline, theirs] =
      measured(1, 1, [&] { return selected_inverse(a, Engine::mumps); });
  const Matrix difference = add(ours, theirs, 1, -1);
  print_row(
      "  MUMPS inverse entries", baseline,
      fmt::format("{:.1f} times ours, differs by {:.0e}", baseline.seconds / result.seconds,
                  std::sqrt(inner_product(difference, difference) / inner_product(ours, ours))));
}

void incomplete_inverse(const Settings& settings, std::int64_t count, int dimension) {
  const Matrix a = shift(matrix_for(count, dimension), ridge);
  const auto invert = [&](Engine engine, int repeats) {
    const auto [result, inverse] =
        measured(repeats, 1, [&] { return selected_inverse(a, engine); });
    return std::pair(result, inverse_error(inverse, a));
  };
  const auto [result, error] = invert(Engine::incomplete, settings.repeats);
  print_row(label("incomplete", count, dimension), result, fmt::format("error {:.2e}", error));
  if (!settings.baselines) return;
  {
    const Matrix b = perturb(a, 0.1);
    const Result product = measured(settings.repeats, 2, [&] { return multiply(a, b); }).first;
    print_row("  formatted product", product,
              fmt::format("the inverse takes {:.2f} times this", result.seconds / product.seconds));
  }
  const auto [exact, exact_error] = invert(Engine::supernodal, 1);
  print_row(
      "  supernodal inverse", exact,
      fmt::format("{:.1f} times ours, error {:.2e}", exact.seconds / result.seconds, exact_error));
}

void incomplete_root(const Settings& settings, std::int64_t count, int dimension) {
  const Matrix a = shift(matrix_for(count, dimension), ridge);
  const auto take_root = [&](Engine engine) {
    const auto [result, root] =
        measured(1, 1, [&] { return matrix_power(a, 0.5, {.engine = engine}); });
    return std::pair(result, power_error(root, a, 0.5));
  };
  const auto [result, error] = take_root(Engine::incomplete);
  print_row(label("incomplete root", count, dimension), result, fmt::format("error {:.2e}", error));
  if (!settings.baselines) return;
  const auto [exact, exact_error] = take_root(Engine::supernodal);
  print_row(
      "  supernodal root", exact,
      fmt::format("{:.1f} times ours, error {:.2e}", exact.seconds / result.seconds, exact_error));
}

void square_root(std::int64_t count, int dimension) {
  const Matrix a = shift(matrix_for(count, dimension), ridge);
  const Result node = [&] {
    const Analysis analysis(a.pattern(), Engine::supernodal);
    return measured(1, 1, [&] { return Factorization(a, analysis).inverse(); }).first;
  }();
  FunctionReport report;
  const Result root = measured(1, 1, [&] { return matrix_power(a, 0.5, {}, &report); }).first;
  print_row(label("square root", count, dimension), root,
            fmt::format("{:.2f} times its {} nodes; the result is {:.2f} GB",
                        root.seconds / (report.nodes * node.seconds), report.nodes,
                        8e-9 * static_cast<double>(a.nonzeros())));
  print_row("  one node, without the ordering", node);
}

void exact_solve(std::int64_t count, int dimension) {
  const Basis basis(MPI_COMM_WORLD, points_for(count, dimension));
  const Matrix a = shift(compress(basis, Matern{1.5, 0.2}), 1e-2);
  const Vectors b = generate_points(MPI_COMM_WORLD, {Distribution::normal, count, 1, 2});
  Solver solver(a, Engine::supernodal);
  const auto row = [](const std::string& name, const auto& work) {
    const Measurement measurement;
    const std::string remark = work();
    print_row(name, measurement.finish(), remark);
  };
  Vectors x;
  row(label("solve", count, dimension), [&] {
    x = solver.solve(b).values;
    return "with the factorisation";
  });
  // Each of the others starts without sums, as it would in a job.
  const auto fresh = [&] {
    return Solver(a, Engine::supernodal, [&] { return solver.factorization(); });
  };
  row("  its kernel error",
      [&] { return fmt::format("{:.1e}", fresh().solve_kernel_error(b, x)); });
  row("  that of logdet", [&] { return fmt::format("{:.1e}", fresh().logdet_kernel_error()); });
  row("  exact solve", [&] {
    const ExactSolution exact = fresh().exact_solve(b);
    return fmt::format("{} steps, residual {:.1e}", exact.iterations(), exact.residual());
  });
  row("  exact logdet", [&] {
    const Estimate exact = fresh().exact_logdet();
    return fmt::format("{:.2f} from the compressed one, error {:.2f}",
                       exact.value - solver.logdet().value, exact.error);
  });
}

void thin_plate(std::int64_t count, int dimension) {
  constexpr double small_shift = 1e-8;
  const Points points = points_for(count, dimension);
  const Measurement solving;
  const Interpolant found(Basis(MPI_COMM_WORLD, points), Summand::of_family("thin_plate").kernel(),
                          smooth_values(points), 1, small_shift);
  print_row(label("thin plate", count, dimension), solving.finish(),
            fmt::format("shift {}, {} steps, residual {:.1e}", small_shift, found.iterations(),
                        found.residual()));
  const Points sites =
      generate_points(MPI_COMM_WORLD, {Distribution::uniform, count, dimension, 2});
  const Measurement evaluating;
  const Vectors values = found.at(sites);
  const Result result = evaluating.finish();
  const Vectors exact = smooth_values(sites);
  double square = 0;
  for (std::int64_t i = 0; i < sites.rows(); ++i) square += std::pow(values(i) - exact(i), 2);
  print_row("  at as many sites", result,
            fmt::format("off the function by {:.1e}",
                        std::sqrt(detail::global_sum(MPI_COMM_WORLD, square) /
                                  static_cast<double>(count))));
}

void formula(const Settings& settings, std::int64_t count, int dimension) {
  const Points points = points_for(count, dimension);
  const Points sites =
      generate_points(MPI_COMM_WORLD, {Distribution::uniform, count, dimension, 2});
  const Summand family = Covariance{.smoothness = 1.5, .length_scale = 0.1 * std::sqrt(3)};
  const Summand own = Summand::of_formula("exp(-r) * (1 + r)").set("length_scale", 0.1);
  const auto compare = [&](const char* work, const auto& run) {
    const auto time = [&](const Summand& summand) {
      return median_of(settings.repeats, [&] {
        const Measurement measurement;
        run(summand);
        return measurement.finish();
      });
    };
    const Result usual = time(family);
    print_row(label(work, count, dimension), usual);
    const Result tabulated = time(own);
    print_row("  by its formula", tabulated,
              fmt::format("{:.2f} times that", tabulated.seconds / usual.seconds));
  };
  compare("Matern assembly", [&](const Summand& summand) {
    compress(Basis(MPI_COMM_WORLD, points), summand.kernel());
  });
  compare("Matern kriging", [&](const Summand& summand) {
    GaussianProcess(MPI_COMM_WORLD, {points, smooth_values(points)}, ProcessModel({summand}, 0.01))
        .predict(sites);
  });
}

void rectangular(std::int64_t count, int dimension) {
  const Points points = points_for(count, dimension);
  const Points sites =
      generate_points(MPI_COMM_WORLD, {Distribution::uniform, 10 * count, dimension, 2});
  const Measurement assembling;
  const RectangularMatrix k =
      compress(Basis(MPI_COMM_WORLD, sites), Basis(MPI_COMM_WORLD, points), kernel_for(count));
  const Result result = assembling.finish();
  print_row(fmt::format("K_ZX {}D {} x {}", dimension, 10 * count, count), result,
            fmt::format("{} entries, error {:.1e}", k.nonzeros(),
                        compression_error(k, kernel_for(count), 16)));
  const Measurement applying;
  samplet::apply(k, Vectors(points.rows(), 1));
  print_row("  times a vector", applying.finish());
}

std::pair<Result, detail::Summary> job(const std::filesystem::path& file,
                                       const std::vector<std::string>& settings) {
  detail::Summary summary;
  const Measurement measurement;
  detail::run_configuration(
      MPI_COMM_WORLD, {file, settings, [&](const detail::Summary& table) { summary = table; }});
  return {measurement.finish(), summary};
}

void configuration(const std::filesystem::path& file, const std::vector<std::string>& settings) {
  const auto [result, summary] = job(file, settings);
  print_row(file.stem().string(), result);
  for (const auto& row : summary) print_line(fmt::format("  {}", fmt::join(row, "  ")));
}

}  // namespace benchmark
